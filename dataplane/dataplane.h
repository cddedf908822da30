#pragma once

#include <deque>
#include <map>
#include <memory>
#include <system_error>
#include <thread>
#include <vector>

#include "dataplane/platform/doorbell.h"
#include "dataplane/platform/eal.h"
#include "dataplane/ports/port.h"
#include "dataplane/tables/table_store.h"

namespace braid {

class BufferPool;
class HostInterfaces;
class KernelNeighbors;
class Wiring;

/// DPDK, the ports and the workers, started and stopped in the right order.
class Dataplane {
 public:
  /// Opens the ports, and moves the calling thread off the workers' CPUs. Throws StartError.
  Dataplane(DataplaneSettings settings, TableStore& store);
  ~Dataplane();
  Dataplane(const Dataplane&) = delete;
  Dataplane& operator=(const Dataplane&) = delete;

  void start_workers();
  /// From the control thread, so that the tables keep the workers off the ports that it restarts.
  void redial_lost_peers() const;
  /// From the writer, after a commit: has the XDP programs take the tunnels that the tables hold
  /// now.
  std::error_code steer_tunnels() const;

  const DataplaneSettings& settings() const { return settings_; }
  const std::deque<Port>& ports() const { return ports_; }

  /// How several workers serve the port, in words.
  std::string way_of_scaling(PortId id) const;

  struct BufferUse {
    uint32_t total = 0;
    uint32_t in_use = 0;
  };
  BufferUse buffers() const;

 private:
  void work(unsigned worker, const std::stop_token& stop);
  void poll_carriers();

  DataplaneSettings settings_;
  TableStore& store_;
  Eal eal_;
  std::map<int, std::unique_ptr<BufferPool>> pools_;  // by NUMA node
  Doorbell link_change_;
  std::deque<Port> ports_;
  std::unique_ptr<KernelNeighbors> kernel_neighbors_;  // null if no port is shared with Linux
  std::unique_ptr<Wiring> wiring_;
  std::unique_ptr<HostInterfaces> host_;  // null if no port has one
  std::vector<std::jthread> threads_;
};

}  // namespace braid
