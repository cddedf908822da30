#include <malloc.h>
#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>
#include <systemd/sd-daemon.h>

#include <csignal>

#include "common/addresses.h"
#include "control-shim/service/metrics.h"
#include "control-shim/service/server.h"
#include "control-shim/state/node_state.h"
#include "control-shim/state/rules.h"
#include "control-shim/store/store.h"
#include "control-shim/tunnels/key_ledger.h"
#include "daemon/commands.h"
#include "daemon/startup_file.h"
#include "dataplane/dataplane.h"
#include "dataplane/platform/cpus.h"

namespace braid {
namespace {

constexpr timespec kPollInterval{.tv_sec = 0, .tv_nsec = 10'000'000};

DeviceSettings settings_of(const v1::Port& port) {
  if (port.device().empty()) throw Problem("device", "it is missing; only replay does without");
  check_tc_queues(port);
  DeviceSettings device{.port_name = port.name(),
                        .device = port.device(),
                        .mtu = static_cast<uint16_t>(mtu_of(port)),
                        .tx_queues = static_cast<uint16_t>(tx_queues_of(port)),
                        .queue_sets = static_cast<uint16_t>(port.queue_sets()),
                        .spread = port.spread()};
  if (!port.mac().empty()) device.mac = parse_mac("mac", port.mac());
  if (port.has_descriptors()) device.descriptors = static_cast<uint16_t>(port.descriptors());
  return device;
}

DataplaneSettings settings_of(const v1::Runtime& runtime, const std::vector<v1::Port>& ports) {
  DataplaneSettings settings{.worker_cpus = {runtime.workers().begin(), runtime.workers().end()},
                             .buffers = runtime.buffers(),
                             .busy_poll = runtime.busy_poll(),
                             .eal_arguments = {runtime.eal().begin(), runtime.eal().end()}};
  if (settings.worker_cpus.empty()) settings.worker_cpus = {allowed_cpus().back()};
  if (runtime.has_max_sleep_us())
    settings.max_sleep = std::chrono::microseconds(runtime.max_sleep_us());
  for (const v1::Port& port : ports) {
    check_object<PortNaming>(port.name(), settings.devices.size(),
                             [&] { settings.devices.push_back(settings_of(port)); });
  }
  return settings;
}

std::unique_ptr<Dataplane> open_dataplane(const DataplaneSettings& settings, TableStore& store) {
  try {
    return std::make_unique<Dataplane>(settings, store);
  } catch (const StartError& error) {
    if (!error.port) throw Problem(error.field, error.what()).of("runtime", "runtime");
    throw Problem(error.field, error.what())
        .of(title<PortNaming>(settings.devices[*error.port].port_name),
            indexed("ports", *error.port));
  }
}

/// The running node. Its members stop in the reverse of this order.
struct Daemon {
  Daemon(Batch batch, const v1::Runtime& runtime)
      : settings(settings_of(runtime, batch.ports)),
        listeners(runtime),
        store(runtime.state_dir().empty() ? nullptr : std::make_unique<Store>(runtime.state_dir())),
        ledger(store ? store->path().parent_path() / "keys" : ""),
        tables(settings.worker_cpus.size()),
        dataplane(open_dataplane(settings, tables)),
        state(std::move(batch), tables, ledger, dataplane.get(), store.get()),
        server(state, listeners, runtime) {
    if (!runtime.metrics().empty()) metrics.emplace(state, runtime.metrics());
  }

  DataplaneSettings settings;
  Listeners listeners;
  std::unique_ptr<Store> store;
  KeyLedger ledger;  // which closes its keys once the workers have stopped
  TableStore tables;
  std::unique_ptr<Dataplane> dataplane;
  NodeState state;
  Server server;
  std::optional<MetricsServer> metrics;
};

/// Tells systemd, if it asks, that the control thread, the workers and the slow path all move.
class Watchdog {
 public:
  Watchdog() {
    uint64_t timeout_us = 0;
    if (sd_watchdog_enabled(0, &timeout_us) > 0)
      interval_ = std::chrono::microseconds(timeout_us / 4);
  }

  void poll(Readers& readers) {
    const auto now = std::chrono::steady_clock::now();
    if (!interval_ || now < told_ + *interval_ || !readers.all_move()) return;
    told_ = now;
    sd_notify(0, "WATCHDOG=1");
  }

 private:
  std::optional<std::chrono::microseconds> interval_;
  std::chrono::steady_clock::time_point told_;
};

/// Before any thread starts, so that all inherit the mask and only the main loop takes the signals.
sigset_t block_stop_signals() {
  sigset_t signals{};
  sigemptyset(&signals);
  sigaddset(&signals, SIGINT);
  sigaddset(&signals, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  return signals;
}

}  // namespace

DataplaneSettings dataplane_settings(const v1::Runtime& runtime,
                                     const std::vector<v1::Port>& ports) {
  return settings_of(runtime, ports);
}

void run_daemon(const std::string& file) {
  spdlog::set_default_logger(spdlog::stderr_color_mt("braid"));
  spdlog::set_pattern("%Y-%m-%d %H:%M:%S.%e %^%l%$: %v");
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
  std::ignore = std::signal(SIGXFSZ, SIG_IGN);  // a write beyond the limit fails its batch

  sigset_t stop_signals{};
  std::unique_ptr<Daemon> daemon;
  with_startup_file(file, [&](Batch batch) {
    stop_signals = block_stop_signals();

    const v1::Runtime runtime = batch.runtime.value_or(v1::Runtime());
    daemon = std::make_unique<Daemon>(std::move(batch), runtime);
  });
  malloc_trim(0);
  for (const Port& port : daemon->dataplane->ports()) {
    if (!port.features().empty())
      spdlog::info("port {} uses {}", port.settings().port_name, fmt::join(port.features(), ", "));
  }
  daemon->dataplane->start_workers();
  spdlog::info("forwarding on CPU {} {} hugepages; the API is at {}",
               fmt::join(daemon->settings.worker_cpus, ", "),
               Eal::has_hugepages() ? "with" : "without", daemon->listeners.text());

  sd_notify(0, "READY=1");

  Watchdog watchdog;
  while (sigtimedwait(&stop_signals, nullptr, &kPollInterval) < 0) {
    daemon->state.poll();
    daemon->server.poll();
    watchdog.poll(daemon->tables.readers());
  }
  sd_notify(0, "STOPPING=1");
  spdlog::info("stopping");
}

}  // namespace braid
