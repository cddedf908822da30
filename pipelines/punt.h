// The classes of frame that go to the slow path. Each has a rate and queues of its own, so that a
// flood of one starves no other.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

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
  kNone,
};

struct PuntClass {
  std::string_view name;  // also its field in the configuration
  uint32_t default_rate;  // frames a second
};

inline constexpr std::array<PuntClass, static_cast<size_t>(Punt::kNone)> kPuntClasses = {{
    {"neighbor_requests", 1000},
    {"neighbor_replies", 10000},
    {"resolve", 1000},
    {"local", 1000},
    {"expired", 1000},
    {"too_big", 1000},
    {"fragment", 20000},
    {"unreachable", 1000},
}};

/// The most frames of one class that pass at once, which its queue can hold.
inline constexpr uint32_t kPuntBurst = 1000;

}  // namespace braid
