#pragma once

#include <span>
#include <string>

#include "dataplane/ports/queue_plan.h"

struct rte_mempool;

namespace braid {

/// Frames that the device lost before or after Braid saw them.
struct DeviceLosses {
  uint64_t rx_missed = 0;
  uint64_t rx_no_buffer = 0;
  uint64_t rx_errors = 0;
  uint64_t tx_errors = 0;
};

/// One DPDK device, from probe to close.
class Port {
 public:
  struct WorkerPlace {
    int numa_node;
    rte_mempool* buffers;
  };

  /// `index` is its place in the configuration.
  Port(size_t index, DeviceSettings settings, std::span<const WorkerPlace> workers);

  const DeviceSettings& settings() const { return settings_; }
  const QueuePlan& plan() const { return plan_; }
  uint16_t dpdk_id() const { return device_.id; }
  const Mac& mac() const { return mac_; }
  const std::string& driver() const { return driver_; }

  bool has_carrier() const;
  DeviceLosses losses() const;
  void set_promiscuous(bool on) const;

 private:
  struct Probed {
    explicit Probed(uint16_t dpdk_id) : id(dpdk_id) {}
    ~Probed();
    Probed(const Probed&) = delete;
    Probed& operator=(const Probed&) = delete;

    uint16_t id;
  };

  uint16_t probe() const;
  void configure(std::span<const WorkerPlace> workers);
  void set_up_queues(std::span<const WorkerPlace> workers);
  void adopt_mac();
  void require(int result, const char* field, std::string_view what) const;

  size_t index_;
  DeviceSettings settings_;
  Probed device_;
  QueuePlan plan_;
  Mac mac_{};
  bool mac_needs_promiscuous_ = false;
  std::string driver_;
  unsigned kernel_index_ = 0;  // of the interface whose carrier the driver does not report
};

}  // namespace braid
