#include <malloc.h>
#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>
#include <systemd/sd-daemon.h>
#include <csignal>
#include <future>

#include "control-shim/server.h"
#include "daemon/commands.h"
#include "daemon/drainer.h"
#include "daemon/metrics.h"
#include "daemon/reloader.h"
#include "daemon/sflow/exporter.h"
#include "daemon/startup_file.h"
#include "dataplane/dataplane.h"
#include "rib/features/port/port.h"
#include "rib/features/runtime/runtime.h"
#include "rib/features/tunnel/secrets.h"
#include "rib/store/store.h"

namespace braid {
namespace {

constexpr timespec kPollInterval{.tv_sec = 0, .tv_nsec = 10'000'000};

std::unique_ptr<Dataplane> open_dataplane(const DataplaneSettings& settings, TableStore& store) {
  try {
    return std::make_unique<Dataplane>(settings, store);
  } catch (const StartError& error) {
    throw Problem(error.field, error.what()).of("runtime", "runtime");
  }
}

std::unique_ptr<Store> read_store(const std::string& folder) {
  return folder.empty() ? nullptr : std::make_unique<Store>(folder);
}

/// The running node. Its members stop in the reverse of this order.
struct Daemon {
  Daemon(const std::string& file, Batch batch, const v1::Runtime& runtime)
      : settings(dataplane_settings(runtime, ports_in(batch))),
        listeners(runtime),
        reading(std::async(std::launch::async, read_store, runtime.state_dir())),
        tables(settings.worker_cpus.size()),
        dataplane(open_dataplane(settings, tables)),
        rib(std::move(batch), tables, surroundings()),
        reloader(rib, file),
        drainer(rib, tables),
        server(rib,
               {std::bind_front(&Reloader::reload, &reloader),
                std::bind_front(&Drainer::drain, &drainer)},
               listeners, runtime) {
    if (!runtime.metrics().empty()) metrics.emplace(rib, runtime.metrics());
  }

  Rib::Surroundings surroundings() {
    store = reading.get();
    ledger = std::make_shared<KeyLedger>(store ? store->path().parent_path() / "keys" : "");
    Rib::Surroundings all{.dataplane = dataplane.get(), .store = store.get()};
    auto& keys = all.parts.get<KeyRing>();
    keys.ledger = ledger;
    keys.may_hold_keys = store != nullptr;
    return all;
  }

  void undo_overdue_batches() {
    const bool is_busy =
        undoing.valid() && undoing.wait_for(std::chrono::seconds(0)) != std::future_status::ready;
    if (!is_busy && rib.has_overdue_batches())
      undoing = std::async(std::launch::async, &Rib::undo_overdue_batches, &rib);
  }

  DataplaneSettings settings;
  Listeners listeners;
  std::future<std::unique_ptr<Store>> reading;  // while DPDK starts
  std::unique_ptr<Store> store;
  std::shared_ptr<KeyLedger> ledger;  // which closes its keys once the workers have stopped
  TableStore tables;
  std::unique_ptr<Dataplane> dataplane;
  Rib rib;
  std::future<void> undoing;  // of unconfirmed batches, which must not hold up the main loop
  SflowExporter sflow{rib};
  Reloader reloader;
  Drainer drainer;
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
void block(sigset_t& signals, int signal) {
  sigaddset(&signals, signal);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
}

/// Until the daemon is to stop. True if the API has asked for that.
bool serve(Daemon& daemon, const sigset_t& signals) {
  const std::chrono::milliseconds drain_time(daemon.rib.settings()->runtime.drain_ms());
  Watchdog watchdog;
  bool is_signalled = false;
  while (!daemon.drainer.poll()) {
    daemon.reloader.poll();
    daemon.rib.poll();
    daemon.undo_overdue_batches();
    daemon.server.poll();
    watchdog.poll(daemon.tables.readers());
    const int signal = sigtimedwait(&signals, nullptr, &kPollInterval);
    if (signal == SIGHUP) daemon.reloader.request();
    if (signal != SIGINT && signal != SIGTERM) continue;
    if (std::exchange(is_signalled, true) || drain_time.count() == 0) break;
    sd_notifyf(0, "STOPPING=1\nEXTEND_TIMEOUT_USEC=%ld",
               (drain_time + std::chrono::seconds(30)) / std::chrono::microseconds(1));
    daemon.drainer.begin(drain_time);
  }
  daemon.drainer.end();
  return !is_signalled;
}

}  // namespace

bool run_daemon(const std::string& file) {
  spdlog::set_default_logger(spdlog::stderr_color_mt("braid"));
  spdlog::set_pattern("%Y-%m-%d %H:%M:%S.%e %^%l%$: %v");
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
  std::ignore = std::signal(SIGXFSZ, SIG_IGN);  // a write beyond the limit fails its batch

  sigset_t signals{};
  sigemptyset(&signals);
  block(signals, SIGHUP);
  std::unique_ptr<Daemon> daemon;
  with_startup_file(file, [&](Batch batch) {
    block(signals, SIGINT);
    block(signals, SIGTERM);
    const v1::Runtime runtime = runtime_in(batch);
    daemon = std::make_unique<Daemon>(file, std::move(batch), runtime);
  });
  log_outcome(daemon->rib, daemon->rib.start_summary());
  Phase usual = Phase::kForwarding;
  daemon->tables.mailbox().phase().compare_exchange_strong(usual, Phase::kStarting);
  daemon->dataplane->start_workers();
  spdlog::info("forwarding on CPU {} {} hugepages; the API is at {}",
               fmt::join(daemon->settings.worker_cpus, ", "),
               Eal::has_hugepages() ? "with" : "without", daemon->listeners.text());

  sd_notify(0, "READY=1");
  malloc_trim(0);

  const bool was_asked = serve(*daemon, signals);
  sd_notify(0, "STOPPING=1");
  spdlog::info("stopping");
  return was_asked;
}

}  // namespace braid
