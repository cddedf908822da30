// The classes of frame that go to the slow path. Each has a rate and queues of its own, so that a
// flood of one starves no other.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "pipelines/tables/ids.h"

namespace braid {

enum class Punt : uint8_t {
  kNeighborRequest,
  kNeighborReply,
  kResolve,  // for a connected host whose MAC is not known
  kLocal,
  kExpired,
  kTooBig,
  kFragment,
  kUnreachable,
  kBfd,
  kLspPing,
  kLspPingReply,
  kReassemble,
  kKeepalive,
  kHostRouting,  // these three go to Linux
  kHostConnections,
  kHostOther,
  kNone,
};

constexpr bool is_for_host(Punt punt) { return punt >= Punt::kHostRouting && punt < Punt::kNone; }

struct PuntClass {
  std::string_view name;  // also its field in the configuration
  uint32_t default_rate;  // frames a second
  /// Where links depend on a class, a flood on one port or VLAN must not take the others down. Once
  /// the class's rate is used up, each of them can still pass this many frames a second.
  uint32_t reserve_rate = 0;
};

inline constexpr std::array<PuntClass, static_cast<size_t>(Punt::kNone)> kPuntClasses = {{
    {"neighbor_requests", 1000, 10},
    {"neighbor_replies", 10000, 10},
    {"resolve", 1000},
    {"local", 1000},
    {"expired", 1000},
    {"too_big", 1000},
    {"fragment", 20000},
    {"unreachable", 1000},
    {"bfd", 50000, 500},
    {"lsp_ping", 1000},
    {"lsp_ping_replies", 10000},
    {"reassemble", 20000},
    {"keepalive", 5000},
    {"host_routing", 20000, 1000},
    {"host_connections", 1000, 10},
    {"host_other", 20000, 100},
}};

/// The most frames of one class that pass at once, which its queue can hold.
inline constexpr uint32_t kPuntBurst = 1000;

inline constexpr uint32_t kReserves = 1024;

/// Untagged frames have one to themselves; VLANs share the rest.
constexpr uint32_t reserve_of(PortId port, uint16_t vlan) {
  const auto number = static_cast<uint32_t>(port);
  return vlan == 0 ? number : kMaxPorts + (number * 131 + vlan) % (kReserves - kMaxPorts);
}

}  // namespace braid
