#include "controllers/frr/metrics.h"

#include <fmt/core.h>
#include <prometheus/exposer.h>
#include <prometheus/metric_family.h>
#include <systemd/sd-daemon.h>

#include <mutex>

#include "common/addresses.h"

namespace braid::frr {

struct Collector : prometheus::Collectable {
  std::vector<prometheus::MetricFamily> Collect() const override {
    const std::scoped_lock lock(mutex);
    std::vector<prometheus::MetricFamily> all;
    const auto add = [&](const std::string& name, const char* help, uint64_t value) {
      using enum prometheus::MetricType;
      all.push_back({"braid_frr_" + name, help, name.ends_with("_total") ? Counter : Gauge, {{}}});
      all.back().metric[0].counter.value = all.back().metric[0].gauge.value =
          static_cast<double>(value);
    };
    add("zebra_connected", "Whether zebra is connected", figures.has_zebra ? 1 : 0);
    add("node_connected", "Whether the daemon answers", figures.has_node ? 1 : 0);
    add("routes", "Label and IP routes that zebra has sent", figures.routes);
    add("pending_routes", "Routes whose latest change the daemon does not have yet",
        figures.pending_routes);
    add("refused_routes", "Routes that Braid cannot take", figures.refused_routes);
    add("refused_objects", "Other objects that Braid cannot take", figures.refused_objects);
    add("broken_frames_total", "FPM frames that could not be read", figures.broken_frames);
    return all;
  }

  mutable std::mutex mutex;
  Figures figures;
};

struct Metrics::Server {
  explicit Server(const std::string& address) : exposer(address) {
    exposer.RegisterCollectable(collector);
  }

  std::shared_ptr<Collector> collector = std::make_shared<Collector>();
  prometheus::Exposer exposer;
};

Metrics::Metrics(const std::string& address) {
  if (address.empty()) return;
  const std::string checked = parse_host_and_port("--metrics", address);
  try {
    server_ = std::make_unique<Server>(checked);
  } catch (const std::runtime_error&) {
    throw std::runtime_error("--metrics: cannot listen at " + address +
                             "; is it in use, or not IPv4?");
  }
}

Metrics::~Metrics() = default;

void Metrics::show(const Figures& figures) {
  sd_notify(
      0, fmt::format("STATUS={} routes, {} refused{}{}", figures.routes, figures.refused_routes,
                     figures.has_zebra ? "" : "; no zebra", figures.has_node ? "" : "; no daemon")
             .c_str());
  if (!server_) return;
  const std::scoped_lock lock(server_->collector->mutex);
  server_->collector->figures = figures;
}

}  // namespace braid::frr
