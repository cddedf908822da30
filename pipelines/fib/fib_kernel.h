#pragma once

#include "pipelines/vector/lanes.h"

namespace braid {

/// As PrefixTables::find. In a step, the lanes are a node's ranges and not the frames. All packets
/// of both versions go down a level before any takes the next, so that their cache misses overlap.
template <class Simd>
class VectorFib : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;

 public:
  [[gnu::flatten]] static void find(Burst& burst, const PrefixTables& prefixes, uint64_t v4,
                                    uint64_t v6) {
    VectorFib search(burst, prefixes, v4, v6);
    search.read_destinations();
    if (v4 != 0) search.start(v4, 0);
    if (v6 != 0) search.start(v6, 1);
    search.count_steps();
    prefixes.is_large ? search.descend<true>() : search.descend<false>();
    search.finish();
  }

 private:
  // NOLINTNEXTLINE(*-member-init): each step writes what the next one reads
  VectorFib(Burst& burst, const PrefixTables& prefixes, uint64_t v4, uint64_t v6)
      : burst_(burst), prefixes_(prefixes), v4_(v4), v6_(v6) {}

  const uint8_t* ipv6_destination(size_t i) const {
    return burst_.frame[i] + burst_.stack[i] + offsetof(Ipv6Header, destination);
  }

  void read_destinations() {
    L::each(burst_, [&](size_t first) {
      store(&leading_[first], L::at(burst_.destination, first) ^ RangeNode::comparable(0U));
      store(&at_[first], Words{});
      store(&defaults_[first], Words{});
    });
    for_each_bit(v6_, [&](size_t i) {
      upper_[i] = RangeNode::comparable(PrefixTables::half_at(ipv6_destination(i)));
      leading_[i] = static_cast<int32_t>(upper_[i] >> 32);
    });
  }

  /// Gives each packet what a slot of a shortcut has.
  void start(uint64_t which, size_t version) {
    const VrfId vrf = burst_.vrf[std::countr_zero(which)];
    const VrfTable& table = prefixes_.vrfs[raw(vrf)];
    const Shortcut shortcut = table.shortcuts[version];
    if (shortcut.slots == nullptr || (which & ~bits_where(burst_.vrf, vrf)) != 0)
      return start_at_roots(which, version);
    alignas(64) Burst::Column<uint32_t> slots;  // NOLINT(*-member-init)
    const Words lowest = L::all(RangeNode::comparable(shortcut.first));
    L::each(burst_, [&](size_t first) {
      const Words slot = (L::at(leading_, first) - lowest) >> shortcut.shift;
      store(&slots[first], L::least(slot, L::all(shortcut.count)));
      L::blend(defaults_, first, L::lanes_of(which >> first),
               L::all(raw(table.trees[version].default_route)));
    });
    for_each_frame(which, [&](size_t i) { at_[i] = shortcut.slots[slots[i]]; });
  }

  void start_at_roots(uint64_t which, size_t version) {
    L::each(burst_, [&, vrfs = prefixes_.vrfs](size_t first) {
      const auto [root, height, default_route, unused] =
          L::gather([&](size_t lane) {
            return &vrfs[raw(burst_.vrf[first + lane])].trees[version];
          }).words;
      L::blend(at_, first, L::lanes_of(which >> first), Shortcut::slot_for(root, height));
      L::blend(defaults_, first, L::lanes_of(which >> first), default_route);
    });
  }

  void count_steps() {
    Words most_inverted = ~Words{};
    L::each(burst_, [&](size_t first) {
      const Words slot = L::at(at_, first);
      const auto is_node = L::any_bit(L::every(), slot, L::all(Shortcut::kIsNode));
      const Words height = (slot - Shortcut::kIsNode) >> Shortcut::kHeightShift;
      const Words steps = L::select(is_node, height + 1, Words{});
      store(&at_[first], L::select(is_node, slot % (1U << Shortcut::kHeightShift), slot));
      store(&steps_[first], steps);
      most_inverted = L::least(most_inverted, ~steps);
    });
    most_steps_ = ~L::least_of(most_inverted);
  }

  uint64_t with_steps(uint32_t at_least) const {
    uint64_t found = 0;
    L::each(burst_, [&](size_t first) {
      found |= L::bits_at(L::less(L::every(), L::all(at_least - 1), L::at(steps_, first)), first);
    });
    return found;
  }

  template <bool Prefetches>
  void descend() {
    const RangeNode* nodes = prefixes_.nodes;
    // A step would ask for its second line only once it has the first.
    const auto prefetch = [&](size_t i) {
      __builtin_prefetch(&nodes[at_[i]]);
      __builtin_prefetch(&nodes[at_[i]].next);
    };
    uint64_t arriving = with_steps(1);
    for (uint32_t steps = most_steps_; steps > 0; --steps) {
      if (Prefetches) for_each_frame(arriving, prefetch);
      arriving = with_steps(steps);
      for_each_frame(arriving & v4_, [&](size_t i) {
        const RangeNode& node = nodes[at_[i]];
        at_[i] = node.next[std::popcount(Simd::below(node.last4, leading_[i]))];
      });
      for_each_bit(arriving & v6_, [&](size_t i) {
        const RangeNode& node = nodes[at_[i]];
        size_t place = std::popcount(Simd::below(node.last6, upper_[i]));
        if (node.next[RangeNode::kLongEnds] != 0 && node.last6[place] == upper_[i]) [[unlikely]]
          place = prefixes_.place_of(at_[i], ipv6_destination(i));
        at_[i] = node.next[place];
      });
    }
  }

  void finish() const {
    L::each(burst_, [&](size_t first) {
      const Words found = L::at(at_, first);
      L::blend(burst_.route, first, L::lanes_of((v4_ | v6_) >> first),
               L::select(L::any_bit(L::every(), found, found), found, L::at(defaults_, first)));
    });
  }

  // Of each destination, as nodes compare them: the first 32 bits, and the first 64 of IPv6.
  alignas(64) Burst::Column<int32_t> leading_;
  Burst::Column<int64_t> upper_;

  Burst::Column<uint32_t> at_;  // the node, and at last the route
  Burst::Column<uint32_t> steps_;
  Burst::Column<uint32_t> defaults_;
  uint32_t most_steps_ = 0;
  Burst& burst_;
  const PrefixTables& prefixes_;
  uint64_t v4_;
  uint64_t v6_;
};

}  // namespace braid
