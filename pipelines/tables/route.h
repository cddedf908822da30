#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "pipelines/tables/features.h"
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
  // Routes that are configured, and so counted, but do not forward.
  kBlackhole,
  kUnreachable,
  kProhibit,
  kLookUp,           // again, in the VRF that the operand names
  kLookUpConnected,  // again, among the subnets and own addresses of the operand's VRF
};

constexpr bool has_next_hops(Action action) {
  return action == Action::kForward || action == Action::kSplit;
}

/// The first eight bytes of a route. Their union over a burst says which stages it needs.
struct RouteTraits {
  enum Feature : uint32_t {
#define BRAID_FLAG(id, stages, meaning) id = 1U << feature::id,
    BRAID_ROUTE_FEATURES(BRAID_FLAG)
#undef BRAID_FLAG
  };

  // Where the fields lie in `action_flags`.
  static constexpr uint32_t kPairBelowShift = 23;
  static constexpr uint32_t kActionShift = 28;
  static constexpr uint32_t kActionBits = ~0U << kActionShift;
  static_assert(feature::kAll.size() <= kPairBelowShift);

  BucketTableId buckets;
  uint32_t features : kPairBelowShift;
  /// How many of the next hop's labels lie above a pushed pair.
  uint32_t pair_below : kActionShift - kPairBelowShift;
  Action action : 32 - kActionShift;

  bool has(uint32_t any_of) const { return (features & any_of) != 0; }
  /// All but the bucket table, as the one word that kernels read.
  uint32_t action_flags() const { return load<uint64_t>(this) >> 32; }
  static constexpr uint32_t flags_of(Action of) { return uint32_t{raw(of)} << kActionShift; }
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
  CounterId counter : 28;  // its offset in bytes fits a word
  uint32_t ip_allowed : 1;
  uint32_t ip_forbidden : 1;
  uint32_t signals_multipath : 1;
  KeyPolicy keys;
  Cell policer;
  /// Unless the action says otherwise, a label value that stands for the route.
  uint32_t operand : 20;
  uint32_t oa_depth : 5;
  uint32_t fixed_tc : 3;
  uint32_t labels_per_pair : 4;  // with kPushPairs

  /// A deeper one is taken for this, which only leaves keys out.
  static constexpr uint8_t kDeepestOaDepth = 31;

  /// The LSP's own wishes, for a bundle to weigh against its capabilities.
  LspAttributes lsp() const {
    return {.signalled = signals_multipath != 0,
            .oa_depth = static_cast<uint8_t>(oa_depth),
            .ip_allowed = ip_allowed != 0,
            .ip_forbidden = ip_forbidden != 0};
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
