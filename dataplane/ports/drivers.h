// What differs between DPDK's drivers and cannot be asked of them.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "dataplane/platform/settings.h"

namespace braid {

bool is_pci_address(std::string_view device);

/// Whether the kernel has given this PCI device MSI or MSI-X interrupts.
bool has_interrupt_vectors(std::string_view device);

/// The INTERFACE of `xdp:INTERFACE`.
std::optional<std::string> shared_interface_of(std::string_view device);

/// The device without its arguments, as DPDK names the port.
std::string device_name(std::string_view device);

struct DriverHabits {
  bool fills_all_rx_queues = false;  // the vdev string makes the queues, and each gets frames
  bool pairs_queues = false;         // needs as many RX queues as TX queues
  bool peer_limits_queues = false;   // queues that the peer lacks would swallow frames
  bool borrows_interface = false;    // the kernel owns the interface, its carrier and its MTU
  bool hears_all_at_first = false;   // its socket gets every interface's frames until it is bound
  bool understates_mtu = false;      // claims 1,500 bytes and carries more
  bool reads_file = false;           // frames that are not polled are neither lost nor stale
  bool dials_peer = false;  // it connects only when it starts, and fails to start with no peer
  bool shares_memory =
      false;              // with a peer, and unmaps it on DPDK's interrupt thread when that goes
  bool scatters = false;  // DPDK 24.11's memif gives a buffer for each of the peer's
  /// In one call, the vector code of ixgbe returns no more, and that of i40e and iavf refills no
  /// more.
  bool receives_32_at_once = false;
};
DriverHabits habits_of(std::string_view device);

/// What only shows once the device is open, by the name of its driver.
struct DriverQuirks {
  bool polls_pairs = false;  // the host fills as many receive queues as there are transmit queues
  bool sends_runts = false;  // which the NIC then discards
  bool feigns_all_groups = false;  // it may report success and take no multicast
};
DriverQuirks quirks_of(std::string_view driver);

/// The interface of Linux's that a vdev string names.
std::optional<std::string> borrowed_interface_of(std::string_view device);

/// Bytes after the headroom that hold the device's largest frame in one piece.
uint16_t data_room_for(const DeviceSettings& settings);

/// AF_XDP takes only buffers that fit a page, with their headers.
inline constexpr uint16_t kMaxXdpDataRoom = 3072;
uint16_t largest_mtu_beside_xdp(std::string_view device);
/// Without a copy, the host's frames land in these buffers too, of which some NICs use whole KiB
/// only.
bool suits_zero_copy(uint32_t room, uint32_t mtu);

/// The size of each queue, before the device's own limits.
uint16_t descriptors_for(const DeviceSettings& settings);

/// Buffers that the device holds beyond its descriptors.
size_t extra_buffers_for(const DeviceSettings& settings);

/// Frames above this length may have been cut short.
uint16_t max_received_for(const DeviceSettings& settings);

/// The device string with whatever its driver needs to be told about the MTU.
std::string probe_string(const DeviceSettings& settings);

/// A memif server's socket file, if it has one and nobody listens there.
void remove_stale_socket(std::string_view device);

}  // namespace braid
