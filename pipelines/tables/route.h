#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "pipelines/tables/ids.h"
#include "pipelines/wire/mpls.h"

namespace braid {

/// Which fields of a packet may be hash keys. All zero: none.
struct KeyPolicy {
  enum Flag : uint8_t {
    kEntropyLabel = 1 << 0,  // the search ends at the first entropy label
    kIpv4 = 1 << 1,
    kUdpIpv4 = 1 << 2,
    kTcpIpv4 = 1 << 3,
    kIpv6 = 1 << 4,
    kUdpIpv6 = 1 << 5,
    kTcpIpv6 = 1 << 6,
  };
  /// How far each IPv6 flag lies above its IPv4 twin.
  static constexpr int kIpv6Shift = 3;

  uint8_t max_depth;
  uint8_t ip_depth;
  uint8_t flags;
};

enum class Action : uint8_t {
  kNone,     // no route, or a special-purpose label
  kForward,  // to a next hop
  kPop,      // and look at what lies below
};

/// What a label means. Its next hops follow it in the arena, so that up to six share its cache
/// line.
struct alignas(16) Route {
  SpreadId spread;
  CounterId counter;
  bool pipe_ttl;          // short pipe or pipe: TTLs are not copied between levels
  bool pop_entropy_pair;  // RFC 6790 §4.4
  alignas(4) KeyPolicy keys;
  Action action;
};
static_assert(sizeof(Route) == 16);

constexpr Cell own_hops(Cell route) {
  return Cell{raw(route) + uint32_t{sizeof(Route) / kCellSize}};
}
static_assert(own_hops(Cell::kNoRoute) == Cell::kSettled);

struct NextHop {
  static constexpr uint8_t kQueueByClass = 0xFF;

  uint32_t labels;  // one label: the label itself; several: the cell of their array, top first
  LinkId link;
  uint8_t label_count;  // 0: penultimate-hop pop
  uint8_t queue;

  /// The labels that take the received one's place, top first.
  std::span<const uint32_t> stack(const std::byte* arena) const {
    if (label_count <= 1) return {&labels, label_count};
    return {reinterpret_cast<const uint32_t*>(arena + size_t{labels} * kCellSize), label_count};
  }
};
static_assert(sizeof(NextHop) == kCellSize);

}  // namespace braid
