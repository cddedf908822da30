#include "dataplane/ports/drivers.h"

#include <fmt/core.h>
#include <linux/if_packet.h>
#include <rte_mbuf_core.h>
#include <rte_pci.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <filesystem>

#include "common/descriptor.h"
#include "dataplane/platform/kernel_interface.h"

namespace braid {
namespace {

constexpr uint32_t kFrameOverhead = kEthernetSize + kMaxVlanTags * kVlanTagSize + 4;  // and CRC
constexpr uint32_t kPacketSocketOverhead = 128;
constexpr uint32_t kXdpHeadroom = 256;

constexpr uint32_t round_up(uint32_t size, uint32_t unit) {
  return (size + unit - 1) / unit * unit;
}

std::string_view before_arguments(std::string_view device) {
  return device.substr(0, device.find(','));
}

std::optional<rte_pci_addr> pci_address(std::string_view device) {
  rte_pci_addr address{};
  const std::string name(before_arguments(device));
  if (rte_pci_addr_parse(name.c_str(), &address) != 0) return std::nullopt;
  return address;
}

/// Vdevs are called net_DRIVER or, by an old alias, eth_DRIVER, with any suffix.
bool uses(std::string_view device, std::string_view driver) {
  if (shared_interface_of(device)) return driver == "af_xdp";
  return (device.starts_with("net_") || device.starts_with("eth_")) &&
         device.substr(4).starts_with(driver);
}

/// af_packet silently cuts frames that exceed its ring's slots, which hold 2,048 bytes by default.
bool needs_larger_slots(const DeviceSettings& settings) {
  return uses(settings.device, "af_packet") &&
         settings.mtu + kFrameOverhead + kPacketSocketOverhead > RTE_MBUF_DEFAULT_DATAROOM;
}

/// What a buffer must hold beyond the MTU.
uint32_t overhead_of(std::string_view device) {
  constexpr uint32_t kNicMargin = 16;  // for tags that a driver counts twice, and virtio's header
  if (uses(device, "af_xdp")) return kFrameOverhead + kXdpHeadroom;
  return kFrameOverhead + (is_pci_address(device) ? kNicMargin : 0);
}

}  // namespace

bool is_pci_address(std::string_view device) { return pci_address(device).has_value(); }

bool has_interrupt_vectors(std::string_view device) {
  std::error_code absent;
  const std::string folder = fmt::format("/sys/bus/pci/devices/{}/msi_irqs", device_name(device));
  return !std::filesystem::is_empty(folder, absent) && !absent;
}

std::optional<std::string> shared_interface_of(std::string_view device) {
  constexpr std::string_view kPrefix = "xdp:";
  if (!device.starts_with(kPrefix)) return std::nullopt;
  return std::string(device.substr(kPrefix.size()));
}

std::string device_name(std::string_view device) {
  const auto pci = pci_address(device);
  if (!pci) return std::string(before_arguments(device));
  return fmt::format("{:04x}:{:02x}:{:02x}.{:x}", pci->domain, pci->bus, pci->devid, pci->function);
}

DriverHabits habits_of(std::string_view device) {
  const bool packet_socket = uses(device, "af_packet");
  const auto has = [&](std::string_view text) {
    return device.find(text) != std::string_view::npos;
  };
  return {.fills_all_rx_queues = packet_socket || uses(device, "pcap") || uses(device, "af_xdp") ||
                                 uses(device, "ring"),
          .pairs_queues = uses(device, "tap") || uses(device, "af_xdp"),
          .peer_limits_queues = uses(device, "memif") || uses(device, "vhost"),
          .borrows_interface = packet_socket || uses(device, "af_xdp") || uses(device, "pcap"),
          .hears_all_at_first = packet_socket,
          .understates_mtu = packet_socket || uses(device, "memif"),
          .reads_file = uses(device, "pcap") && has("rx_pcap="),
          .dials_peer = uses(device, "memif") && !has("role=server"),
          .shares_memory = uses(device, "memif"),
          .scatters = uses(device, "memif"),
          .receives_32_at_once = is_pci_address(device)};
}

DriverQuirks quirks_of(std::string_view driver) {
  return {.polls_pairs = driver.starts_with("net_virtio"),
          .sends_runts = driver == "net_bnxt",
          .feigns_all_groups = driver == "net_iavf" || driver.ends_with("_vf")};
}

std::optional<std::string> borrowed_interface_of(std::string_view device) {
  constexpr std::string_view kArgument = ",iface=";
  const size_t at = device.find(kArgument);
  if (at == std::string_view::npos || !habits_of(device).borrows_interface)
    return shared_interface_of(device);
  return std::string(before_arguments(device.substr(at + kArgument.size())));
}

uint16_t data_room_for(const DeviceSettings& settings) {
  const uint32_t frame = settings.mtu + overhead_of(settings.device);
  if (needs_larger_slots(settings)) return round_up(frame + kPacketSocketOverhead, 4096);
  // Some NICs take their buffer size in whole KiB.
  const uint32_t least =
      RTE_MBUF_DEFAULT_DATAROOM + (uses(settings.device, "af_xdp") ? kXdpHeadroom : 0);
  return std::max(least, round_up(frame, 1024));
}

bool suits_zero_copy(uint32_t room, uint32_t mtu) {
  return round_up(mtu + kFrameOverhead, 1024) + kXdpHeadroom <= room;
}

uint16_t largest_mtu_beside_xdp(std::string_view device) {
  // The slots of af_packet grow straight to 4,096 bytes.
  if (uses(device, "af_packet"))
    return RTE_MBUF_DEFAULT_DATAROOM - kFrameOverhead - kPacketSocketOverhead;
  return static_cast<uint16_t>(kMaxXdpDataRoom - overhead_of(device));
}

/// AF_XDP takes only a power of two, and with any other size ixgbe and i40e give up their vector
/// code. That of ice refills a queue only once more than 64 descriptors are used.
uint16_t descriptors_for(const DeviceSettings& settings) {
  if (!is_pci_address(settings.device) && !uses(settings.device, "af_xdp"))
    return settings.descriptors;
  return std::max<uint16_t>(128, std::bit_ceil(settings.descriptors));
}

size_t extra_buffers_for(const DeviceSettings& settings) {
  constexpr size_t kFillRing = 2048;  // the driver lends the kernel that many for each queue
  if (const auto interface = shared_interface_of(settings.device))
    return kFillRing * channels_of(*interface).rx;
  return uses(settings.device, "af_xdp") ? kFillRing : 0;
}

uint16_t max_received_for(const DeviceSettings& settings) {
  if (!uses(settings.device, "af_packet")) return UINT16_MAX;
  return static_cast<uint16_t>(data_room_for(settings) - kPacketSocketOverhead);
}

void remove_stale_socket(std::string_view device) {
  if (!uses(device, "memif") || habits_of(device).dials_peer ||
      device.find("socket-abstract=no") == std::string_view::npos)
    return;
  const size_t named = device.find(",socket=");
  const std::string_view path = named == std::string_view::npos
                                    ? "/run/memif.sock"
                                    : before_arguments(device.substr(named + 8));
  sockaddr_un address{.sun_family = AF_UNIX};
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  const Descriptor probe(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  std::error_code ignored;
  if (std::filesystem::is_socket(path, ignored) &&
      connect(probe.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 &&
      errno == ECONNREFUSED)
    std::filesystem::remove(path, ignored);
}

std::string probe_string(const DeviceSettings& settings) {
  if (!needs_larger_slots(settings) || settings.device.find("framesz=") != std::string::npos) {
    return settings.device;
  }
  return fmt::format("{0},framesz={1},blocksz={1}", settings.device, data_room_for(settings));
}

}  // namespace braid

/// af_packet asks the kernel to reassemble IPv4 fragments, and has no argument against it. A router
/// must pass them on as they are, so this stands in for the C library's call and clears that flag.
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int setsockopt(int socket, int level, int name, const void* value,
                          socklen_t size) noexcept {
  uint32_t fanout = 0;
  if (level == SOL_PACKET && name == PACKET_FANOUT && size == sizeof fanout) {
    fanout = braid::load<uint32_t>(value) & ~(uint32_t{PACKET_FANOUT_FLAG_DEFRAG} << 16);
    value = &fanout;
  }
  return static_cast<int>(syscall(SYS_setsockopt, socket, level, name, value, size));
}
