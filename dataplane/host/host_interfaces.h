#pragma once

#include <functional>
#include <mutex>
#include <stop_token>

#include "common/netlink.h"
#include "dataplane/host/twin.h"
#include "dataplane/platform/doorbell.h"

namespace braid {

/// The ports' twins in Linux. The slow path reads and writes their frames. A thread of their own
/// does all that can wait for the kernel's lock, and wakes the slow path when Linux has sent.
class HostInterfaces {
 public:
  /// A twin, or a VLAN interface on one.
  struct Entrance {
    Place place;
    Be16 tpid{0};
  };

  explicit HostInterfaces(Doorbell& slow_path);

  /// Makes the port's twin, or changes the one that it has. Throws StartError.
  void set_twin(PortId port, const std::string& name, const Mac& mac, uint16_t mtu);
  /// Linux keeps the interface, without carrier.
  void release_twin(PortId port);

  void run(const std::stop_token& stop);

  // For the slow path. No call waits.

  /// Whether Linux has an interface there that is in this VRF. The default one has no name.
  bool is_in_vrf(Place place, const std::string& vrf) const;
  /// Any interface of the VRF that is up.
  std::optional<Entrance> entrance_to(const std::string& vrf) const;
  /// False if Linux does not take it.
  bool deliver(PortId port, Bytes frame) const;
  /// A bit for each port.
  void set_carriers(uint64_t ports_up);

  bool has_frames() const { return readable_ != 0; }
  /// Some of those that Linux has sent.
  void take_frames(const std::function<void(PortId, Bytes)>& take);

 private:
  void watch(int descriptor, uint32_t tag) const;
  void follow_links();
  std::shared_ptr<Twin> twin_of(PortId port) const;

  Doorbell& slow_path_;
  std::mutex following_;  // for whoever asks Linux
  Netlink questions_;
  Netlink notifications_{RTMGRP_LINK};
  Descriptor wake_;
  Descriptor events_;
  std::vector<uint8_t> frame_;
  std::atomic<uint64_t> readable_{0};
  std::atomic<uint64_t> carriers_{0};

  mutable std::mutex mutex_;
  std::array<std::shared_ptr<Twin>, kMaxPorts> twins_;
  std::map<Place, std::string> vrfs_;
  std::map<std::string, Entrance> entrances_;
};

}  // namespace braid
