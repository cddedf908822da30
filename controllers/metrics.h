#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

namespace braid {

struct Metric {
  std::string name;  // a counter's ends in _total
  std::string help;
  double value = 0;
  std::map<std::string, std::string> labels;
};

/// Serves a program's latest figures to Prometheus, if it has an address.
class MetricsServer {
 public:
  explicit MetricsServer(const std::string& address);
  ~MetricsServer();

  bool is_on() const { return server_ != nullptr; }
  /// Those of one name must be together.
  void show(std::vector<Metric> metrics);

 private:
  struct Server;
  std::unique_ptr<Server> server_;
};

}  // namespace braid
