#pragma once

#include <memory>
#include <thread>

#include "dataplane/platform/eal.h"
#include "dataplane/platform/settings.h"
#include "dataplane/tables/table_store.h"

namespace braid {

class PortSet;

/// DPDK, the ports and the workers, started and stopped in the right order.
class Dataplane {
 public:
  /// Starts DPDK with room for the devices of `settings`, which `ports` has still to open, and
  /// moves the calling thread off the workers' CPUs. Throws StartError.
  Dataplane(DataplaneSettings settings, TableStore& store);
  ~Dataplane();
  Dataplane(const Dataplane&) = delete;
  Dataplane& operator=(const Dataplane&) = delete;

  /// After the first `PortSet::change`.
  void start_workers();

  const DataplaneSettings& settings() const { return settings_; }
  PortSet& ports() const { return *ports_; }

 private:
  void work(unsigned worker, const std::stop_token& stop);

  DataplaneSettings settings_;
  TableStore& store_;
  Eal eal_;
  std::unique_ptr<PortSet> ports_;
  std::vector<std::jthread> threads_;
};

}  // namespace braid
