#pragma once

#include <bitset>
#include <memory>

#include "dataplane/buffer_supply.h"
#include "dataplane/host/host_interfaces.h"
#include "dataplane/platform/device_thread.h"
#include "dataplane/slow_path/kernel_neighbors.h"
#include "dataplane/workers/wiring.h"
#include "dataplane/xdp/steering.h"

namespace braid {

/// The node's ports as they come, change, fail and go. A device that is opened gets to the workers
/// only once the tables describe it: the writer calls `take_opened`, drafts each port's `facts`,
/// publishes, and calls `connect`.
class PortSet {
 public:
  struct Report {
    std::string driver;
    uint16_t dpdk_id = 0;
    uint16_t rx_queues = 0;
    uint16_t tx_queues = 0;
    DeviceLosses losses;
    std::string problem;  // why it has no device
    uint64_t failures = 0;
  };

  /// It starts without ports.
  PortSet(DataplaneSettings settings, TableStore& store);
  /// No worker may run any more.
  ~PortSet();
  PortSet(const PortSet&) = delete;
  PortSet& operator=(const PortSet&) = delete;

  // For the tables' writer.

  /// Opens and closes devices until the ports are these. After a StartError they are as before.
  /// Unless it `may_fail`, a port that cannot be opened is down until it can.
  /// One that is not wanted any more forwards on until `finish_change`, if it is in no other's way.
  void change(std::vector<DeviceSettings> wanted, bool may_fail = true);
  /// Once the tables without those ports are published.
  void finish_change();
  /// Whether devices have been opened since the last call.
  bool take_opened();
  PortFacts facts(PortId id) const;
  void connect();
  /// Has the devices and XDP's programs take the frames that the published tables want.
  void follow_tables(std::bitset<kMaxPorts> promiscuous);

  // For any thread.

  Report report(PortId id) const;
  /// What is wrong with its device, if anything. It does not call the driver.
  std::string problem(PortId id) const;
  /// 0 if it has no device, or that does not know.
  uint32_t speed_mbps(PortId id) const;
  BufferUse buffers() const;
  /// Tells the workers of the carriers that have come or gone. A link interrupt ends the wait.
  void poll_carriers();
  void await_link_change(std::chrono::nanoseconds timeout) { link_change_.sleep(timeout); }

  Wiring& wiring() { return wiring_; }
  HostInterfaces& host() { return host_; }
  KernelNeighbors& kernel_neighbors() { return kernel_neighbors_; }

 private:
  using Clock = std::chrono::steady_clock;
  enum class Stage : uint8_t { kClosed, kOpened, kDrafted, kConnected };

  /// The device thread alone changes `port` and `settings`, and so reads them without the lock.
  struct Slot {
    DeviceSettings settings;
    std::unique_ptr<Port> port;
    Stage stage = Stage::kClosed;
    bool has_peer = true;
    std::optional<Mac> mac;
    bool is_promiscuous = false;
    std::vector<Mac> groups;
    std::vector<Mac> joined;
    DeviceLosses earlier_losses;
    uint64_t failures = 0;
    std::string problem;
    Clock::time_point next_try;
    Clock::time_point next_complaint;
  };

  // On the device thread.
  void move_to(std::vector<DeviceSettings> wanted, bool may_fail);
  std::vector<DeviceSettings> with_leaving_ports(std::vector<DeviceSettings> wanted) const;
  void give_identities(bool may_fail);
  void take_settings(size_t id, const DeviceSettings& settings);
  void open(size_t id);
  void close(size_t id);
  void provide_buffers();
  void give_identity(size_t id);
  void note_problem(size_t id, const std::string& problem);
  void tend();
  void recover(size_t id);
  void follow_groups(size_t id);

  /// The LAG that a port is a member of, or else itself.
  size_t lag_of(size_t id) const;
  // With the lock.
  void rewire();
  void follow_carriers();
  void describe(size_t id) const;

  DataplaneSettings settings_;
  TableStore& store_;
  mutable std::mutex supplying_;
  BufferSupply supply_;
  Wiring wiring_;
  HostInterfaces host_;
  KernelNeighbors kernel_neighbors_;
  Steering steering_;
  Doorbell link_change_;

  mutable std::mutex closing_;  // keeps a device for a call that must not hold up the carriers
  mutable std::mutex mutex_;
  std::array<Slot, kMaxPorts> slots_;
  std::vector<Port::WorkerPlace> places_;  // these two as the supply last had them
  bool has_several_pools_ = false;
  std::atomic<bool> has_opened_{false};
  bool has_drafted_ = false;  // for the writer alone, as are these
  bool has_changed_ = false;
  std::optional<std::vector<DeviceSettings>> to_finish_with_;
  bool is_member_leaving_ = false;
  bool is_any_shared_ = false;
  std::bitset<kMaxPorts> promiscuous_;
  DeviceThread devices_;
};

}  // namespace braid
