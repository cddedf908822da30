#pragma once

#include <memory>
#include <mutex>
#include <span>
#include <string>

#include "dataplane/platform/kernel_interface.h"
#include "dataplane/ports/queue_plan.h"
#include "dataplane/tables/specs.h"

struct rte_eth_conf;
struct rte_mempool;

namespace braid {

class Doorbell;
class SharedInterface;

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

  /// `index` is its place in the configuration. A link interrupt rings `on_link_change`.
  Port(size_t index, const DeviceSettings& settings, std::span<const WorkerPlace> workers,
       Doorbell& on_link_change);

  ~Port();
  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;

  const DeviceSettings& settings() const { return settings_; }
  const QueuePlan& plan() const { return plan_; }
  uint16_t dpdk_id() const { return device_.id; }
  PortFacts facts() const {
    return {.mac = mac_,
            .max_received = max_received_for(settings_),
            .has_host = !settings_.host_interface.empty()};
  }
  const std::string& driver() const { return driver_; }
  /// What it uses of the device, in words.
  const std::vector<std::string>& features() const { return features_; }
  /// Null unless the device is xdp:INTERFACE.
  SharedInterface* shared() const { return shared_.get(); }

  bool has_carrier() const;
  DeviceLosses losses() const;
  void set_promiscuous(bool on) const;
  /// For a driver that dials its peer, if it has none. No worker may use the device meanwhile.
  void redial() const;

 private:
  struct Probed {
    Probed(uint16_t dpdk_id, bool stays) : id(dpdk_id), stays_open(stays) {}
    ~Probed();
    Probed(const Probed&) = delete;
    Probed& operator=(const Probed&) = delete;

    uint16_t id;
    bool stays_open;
  };

  Port(size_t index, DeviceSettings settings, std::unique_ptr<SharedInterface> shared);

  uint16_t probe(SharedInterface* shared) const;
  std::vector<rte_eth_conf> plan_for(std::span<const WorkerPlace> workers);
  void start(const rte_eth_conf& config, std::span<const WorkerPlace> workers);
  void set_up_queues(std::span<const WorkerPlace> workers, bool drops_when_full);
  uint16_t device_tx_queues() const;
  void take_every_group();
  void leave_linux_to_twin();
  void check_mtu(uint16_t device_limit) const;
  void adopt_mac();
  void require(int result, const char* field, std::string_view what) const;

  size_t index_;
  DeviceSettings settings_;
  Probed device_;
  // It goes first, since the driver takes whatever program it finds off the interface as it closes.
  std::unique_ptr<SharedInterface> shared_;
  QueuePlan plan_;
  Mac mac_{};
  bool filters_in_software_ = false;  // so the device must take everything
  std::string driver_;
  std::vector<std::string> features_;
  unsigned kernel_index_ = 0;  // of a borrowed interface
  std::optional<Membership> all_multicast_;
  Descriptor deafness_;

  mutable std::mutex control_;  // DPDK leaves it to us to make one control call at a time
  mutable bool made_promiscuous_ = false;
  mutable std::chrono::steady_clock::time_point dialled_;
};

/// EAL opens PCI devices in the order of their addresses. If that gives a port another number than
/// its place in the list, this closes them all, for Port to open them again in turn.
void close_misnumbered_pci_ports(std::span<const DeviceSettings> devices);

}  // namespace braid
