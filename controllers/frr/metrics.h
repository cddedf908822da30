#pragma once

#include <memory>
#include <string>

namespace braid::frr {

struct Figures {
  bool has_zebra = false;
  bool has_node = false;
  uint64_t routes = 0;
  uint64_t pending_routes = 0;
  uint64_t refused_routes = 0;
  uint64_t refused_objects = 0;
  uint64_t broken_frames = 0;
};

/// Shows them to `systemctl status`, and to Prometheus if it has an address.
class Metrics {
 public:
  explicit Metrics(const std::string& address);
  ~Metrics();

  void show(const Figures& figures);

 private:
  struct Server;
  std::unique_ptr<Server> server_;
};

}  // namespace braid::frr
