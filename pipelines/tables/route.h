#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "pipelines/tables/ids.h"
#include "pipelines/tables/key_policy.h"
#include "pipelines/wire/mpls.h"

namespace braid {

enum class Action : uint8_t {
  kNone,     // no route, or a special-purpose label
  kForward,  // to a next hop
  kPop,      // and look at what lies below; the operand is the VRF
  kSplit,    // one of the two, since a next hop is LinkId::kHere
  kLocal,    // one of the node's addresses
  kResolve,  // a connected subnet's host that is not known yet
  kMartian,  // a connected subnet's broadcast address
};

/// The first eight bytes of a route. Their union over a burst says which stages it needs.
struct RouteTraits {
  enum Feature : uint32_t {
    kPipeTtl = 1 << 0,    // short pipe or pipe: TTLs are not copied between levels
    kPopPair = 1 << 1,    // RFC 6790 §4.4
    kPushPair = 1 << 2,   // an ELI and entropy label
    kFlowLabel = 1 << 3,  // RFC 6391: one is pushed, or in a stitch renewed
    kControlWord = 1 << 4,
    kStripTag = 1 << 5,        // RFC 4448 §4.4.1, raw mode on a VLAN
    kAddTag = 1 << 6,          // and tagged mode on a port
    kStitch = 1 << 7,          // the swapped label is a pseudowire's
    kEndsPseudowire = 1 << 8,  // the next hop is the attachment circuit
    kPropagateTc = 1 << 9,     // a popped label's class goes into what it exposes
    kFixedTc = 1 << 10,
    kRandomHash = 1 << 11,
    kFixedHash = 1 << 12,
    kPoliced = 1 << 13,
    kIpAllowed = 1 << 14,
    kIpForbidden = 1 << 15,
    kNoPlainSwap = 1 << 16,  // even with one outgoing label, there is more to do
    kPlainPush = 1 << 17,    // IP under the uniform model, with no entropy label or a hashed one
    kInnerLabels =
        1 << 18,  // the route has a group, and its one own next hop has labels to go below
  };

  BucketTableId buckets;
  Action action;
  uint32_t pair_below : 5;  // how many of the next hop's labels lie above a pushed pair
  uint32_t features : 19;

  bool has(uint32_t any_of) const { return (features & any_of) != 0; }
  /// All but the spread, as one word.
  uint32_t action_flags() const { return load<uint64_t>(this) >> 32; }
};
static_assert(sizeof(RouteTraits) == 8);

/// The union of some routes' traits, and the intersection of their bucket tables.
struct TraitsSummary {
  uint64_t any = 0;
  uint32_t all = UINT32_MAX;

  void add(const RouteTraits& route) {
    add(TraitsSummary{load<uint64_t>(&route), raw(route.buckets)});
  }
  void add(const TraitsSummary& others) {
    any |= others.any;
    all &= others.all;
  }
};

/// What a label, a prefix or an attachment circuit leads to. Its next hops follow it in the arena,
/// so that up to five share its cache line.
struct alignas(8) Route : RouteTraits {
  CounterId counter;
  KeyPolicy keys;
  Cell policer;
  uint32_t
      operand : 20;  // unless the action says otherwise, a label value that stands for the route
  uint32_t oa_depth : 8;
  uint32_t fixed_tc : 3;
  uint32_t signals_multipath : 1;

  /// The LSP's own wishes, for a bundle to weigh against its capabilities.
  LspAttributes lsp() const {
    return {.signalled = signals_multipath != 0,
            .oa_depth = static_cast<uint8_t>(oa_depth),
            .ip_allowed = has(kIpAllowed),
            .ip_forbidden = has(kIpForbidden)};
  }
};
static_assert(sizeof(Route) == 24);

constexpr Cell own_hops(Cell route) {
  return Cell{raw(route) + uint32_t{sizeof(Route) / kCellSize}};
}
static_assert(own_hops(Cell::kNoRoute) == Cell::kDiscard);

struct NextHop {
  static constexpr uint8_t kQueueByClass = 0xFF;

  uint32_t labels;  // one label: the label itself; several: the cell of their array, top first
  LinkId link;
  uint8_t label_count;  // 0: penultimate-hop pop, or plain IP
  uint8_t queue;

  /// The labels that take the received one's place, top first.
  std::span<const uint32_t> stack(const std::byte* arena) const {
    if (label_count <= 1) return {&labels, label_count};
    return {reinterpret_cast<const uint32_t*>(arena + size_t{labels} * kCellSize), label_count};
  }
};
static_assert(sizeof(NextHop) == kCellSize);

}  // namespace braid
