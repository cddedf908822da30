#include "controllers/metrics.h"

#include <prometheus/exposer.h>
#include <prometheus/metric_family.h>

#include <mutex>

#include "common/addresses.h"

namespace braid {

struct MetricsServer::Server {
  struct Collector : prometheus::Collectable {
    std::vector<prometheus::MetricFamily> Collect() const override {
      using enum prometheus::MetricType;
      const std::scoped_lock lock(mutex);
      std::vector<prometheus::MetricFamily> all;
      for (const auto& [name, help, value, labels] : metrics) {
        if (all.empty() || all.back().name != name)
          all.push_back({name, help, name.ends_with("_total") ? Counter : Gauge});
        prometheus::ClientMetric& line = all.back().metric.emplace_back();
        line.counter.value = line.gauge.value = value;
        for (const auto& [label, text] : labels) line.label.push_back({label, text});
      }
      return all;
    }

    mutable std::mutex mutex;
    std::vector<Metric> metrics;
  };

  explicit Server(const std::string& address) : exposer(address) {
    exposer.RegisterCollectable(collector);
  }

  std::shared_ptr<Collector> collector = std::make_shared<Collector>();
  prometheus::Exposer exposer;
};

MetricsServer::MetricsServer(const std::string& address) {
  if (address.empty()) return;
  const std::string checked = parse_host_and_port("--metrics", address);
  try {
    server_ = std::make_unique<Server>(checked);
  } catch (const std::runtime_error&) {
    throw std::runtime_error("--metrics: cannot listen at " + address +
                             "; is it in use, or not IPv4?");
  }
}

MetricsServer::~MetricsServer() = default;

void MetricsServer::show(std::vector<Metric> metrics) {
  if (!server_) return;
  const std::scoped_lock lock(server_->collector->mutex);
  server_->collector->metrics.swap(metrics);
}

}  // namespace braid
