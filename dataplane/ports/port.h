#pragma once

#include <memory>
#include <mutex>
#include <set>
#include <span>
#include <string>

#include "dataplane/platform/kernel_interface.h"
#include "dataplane/ports/device.h"
#include "dataplane/ports/frame_callbacks.h"
#include "dataplane/ports/queue_plan.h"
#include "dataplane/tables/specs.h"

struct rte_eth_conf;
struct rte_mempool;

namespace braid {

class SharedInterface;

/// Frames that the device lost before or after Braid saw them.
struct DeviceLosses {
  uint64_t rx_missed = 0;
  uint64_t rx_no_buffer = 0;
  uint64_t rx_errors = 0;
  uint64_t tx_errors = 0;

  DeviceLosses operator+(const DeviceLosses& other) const {
    return {rx_missed + other.rx_missed, rx_no_buffer + other.rx_no_buffer,
            rx_errors + other.rx_errors, tx_errors + other.tx_errors};
  }
};

/// A device with its queues, from its start to its close.
class Port {
 public:
  struct WorkerPlace {
    int numa_node;
    rte_mempool* buffers;
  };

  /// `index` is its ID. `on_event` runs when its carrier or its device may have failed.
  Port(size_t index, const DeviceSettings& settings, std::span<const WorkerPlace> workers,
       bool has_one_pool, std::function<void()> on_event);
  ~Port();
  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;

  const DeviceSettings& settings() const { return settings_; }
  const QueuePlan& plan() const { return plan_; }
  uint16_t dpdk_id() const { return device_.id(); }
  const Mac& own_mac() const { return own_mac_; }
  bool uses(rte_mempool* pool) const { return pools_.contains(pool); }
  /// The pool that all which it sends must be from, or null.
  rte_mempool* only_pool() const { return only_pool_; }
  const std::string& driver() const { return driver_; }
  /// What it uses of the device, in words.
  const std::vector<std::string>& features() const { return features_; }
  /// Null unless the device is xdp:INTERFACE.
  SharedInterface* shared() const { return shared_.get(); }

  bool has_carrier() const;
  /// 0 if the driver does not know.
  uint32_t speed_mbps() const;
  /// Why it must be opened anew, or null.
  const char* failure() const;
  DeviceLosses losses() const;

  // For one thread. `set_promiscuous` must follow `set_mac`.
  void set_mac(const Mac& mac);
  void set_promiscuous(bool on);
  /// Throws StartError.
  void leave_linux_to_twin(bool has_twin);
  /// Whether it must be told each multicast group.
  bool joins_groups() const { return quirks_of(driver_).feigns_all_groups; }
  /// False if the device refuses.
  bool join_groups(const std::vector<Mac>& groups);
  /// For a driver that dials its peer, if it has none. No worker may use the device meanwhile.
  void redial();

 private:
  Port(size_t index, DeviceSettings settings, std::unique_ptr<SharedInterface> shared,
       std::function<void()> on_event);

  void negotiate(std::span<const WorkerPlace> workers, bool has_one_pool);
  std::vector<rte_eth_conf> plan_for(std::span<const WorkerPlace> workers, uint16_t sets,
                                     bool has_one_pool);
  void start(rte_eth_conf config, std::span<const WorkerPlace> workers);
  void set_up_queues(std::span<const WorkerPlace> workers, bool drops_when_full);
  uint16_t device_tx_queues() const;
  void take_every_group();
  void discard_received() const;
  void check_mtu(uint16_t device_limit) const;
  void require(int result, const char* field, std::string_view what) const;

  size_t index_;
  DeviceSettings settings_;
  Device device_;
  FrameCallbacks callbacks_;
  // It goes first, since the driver takes whatever program it finds off the interface as it closes.
  std::unique_ptr<SharedInterface> shared_;
  QueuePlan plan_;
  std::set<rte_mempool*> pools_;
  rte_mempool* only_pool_ = nullptr;
  Mac own_mac_{};
  Mac mac_{};
  bool filters_mac_ = false;  // these two in software, so the device must take everything
  bool filters_groups_ = false;
  std::string driver_;
  std::vector<std::string> features_;
  unsigned kernel_index_ = 0;  // of a borrowed interface
  std::optional<Membership> all_multicast_;
  Descriptor deafness_;

  mutable std::mutex control_;  // DPDK leaves it to us to make one control call at a time
  mutable std::atomic<bool> had_carrier_{false};
  bool made_promiscuous_ = false;
  std::chrono::steady_clock::time_point dialled_;
};

}  // namespace braid
