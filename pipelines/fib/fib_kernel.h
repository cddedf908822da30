#pragma once

#include "pipelines/vector/lanes.h"

namespace braid {

/// As PrefixTables::find. In a step, the lanes are a node's ranges and not the frames. All packets
/// go down a level before any takes the next, so that their cache misses overlap.
template <class Simd>
class VectorFib : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;

 public:
  [[gnu::flatten]] static void find_ipv4(Burst& burst, const PrefixTables& prefixes,
                                         uint64_t which) {
    VectorFib search(burst, which);
    alignas(64) Burst::Column<int32_t> sought;  // NOLINT(*-member-init)
    L::each(burst, [&](size_t first) {
      store(&sought[first], L::at(burst.destination, first) ^ RangeNode::comparable(0U));
    });
    const VrfId vrf = burst.vrf[std::countr_zero(which)];
    if (const VrfTable& table = prefixes.vrfs[raw(vrf)];
        table.shortcut.slots != nullptr && (which & ~bits_where(burst.vrf, vrf)) == 0) {
      search.start_by_shortcut(table);
    } else {
      search.start_at_roots(prefixes.vrfs, 0);
    }
    search.descend(prefixes.nodes, [&, nodes = prefixes.nodes](uint32_t node, size_t i) {
      return std::popcount(Simd::below(nodes[node].last4, sought[i]));
    });
  }

  [[gnu::flatten]] static void find_ipv6(Burst& burst, const PrefixTables& prefixes,
                                         uint64_t which) {
    VectorFib search(burst, which);
    const auto address = [&](size_t i) {
      return burst.frame[i] + burst.stack[i] + offsetof(Ipv6Header, destination);
    };
    Burst::Column<int64_t> upper;  // NOLINT(*-member-init)
    for_each_bit(which, [&](size_t i) {
      upper[i] = RangeNode::comparable(PrefixTables::half_at(address(i)));
    });
    search.start_at_roots(prefixes.vrfs, 1);
    search.descend(prefixes.nodes, [&, nodes = prefixes.nodes](uint32_t id, size_t i) -> size_t {
      const RangeNode& node = nodes[id];
      const size_t place = std::popcount(Simd::below(node.last6, upper[i]));
      if (node.next[RangeNode::kLongEnds] != 0 && node.last6[place] == upper[i]) [[unlikely]]
        return prefixes.place_of(id, address(i));
      return place;
    });
  }

 private:
  /// From this height on, a tree's leaves are likely to miss the cache.
  static constexpr uint32_t kLarge = 4;

  // NOLINTNEXTLINE(*-member-init): either start writes the columns
  VectorFib(Burst& burst, uint64_t which) : burst_(burst), which_(which) {}

  void start_at_roots(const VrfTable* vrfs, size_t version) {
    L::each(burst_, [&](size_t first) {
      const auto [root, height, default_route, unused] =
          L::gather([&](size_t lane) {
            return &vrfs[raw(burst_.vrf[first + lane])].trees[version];
          }).words;
      start(first, root, height, default_route);
    });
    is_large_ = L::least_of(highest_inverted_) <= ~kLarge;
  }

  void start_by_shortcut(const VrfTable& table) {
    const Shortcut shortcut = table.shortcut;
    const Words default_route = L::all(raw(table.trees[0].default_route));
    L::each(burst_, [&](size_t first) {
      const Words slot = (L::at(burst_.destination, first) - shortcut.first) >> shortcut.shift;
      store(&at_[first], L::least(slot, L::all(shortcut.count)));
    });
    L::each(burst_, [&](size_t first) {
      const Words slot = L::gather_word(shortcut.slots, at_, first);
      start(first, slot & ((1U << Shortcut::kHeightShift) - 1), slot >> Shortcut::kHeightShift,
            default_route);
    });
    is_large_ = table.trees[0].height >= kLarge;
  }

  void start(size_t first, Words node, Words height, Words default_route) {
    height = L::select(L::lanes_of(which_ >> first), height, Words{});
    store(&at_[first], node);
    store(&heights_[first], height);
    store(&defaults_[first], default_route);
    highest_inverted_ = L::least(highest_inverted_, ~height);
  }

  void descend(const RangeNode* nodes, auto place_in) {
    const auto step = [&](size_t i) { at_[i] = nodes[at_[i]].next[place_in(at_[i], i)]; };
    for (uint32_t level = ~L::least_of(highest_inverted_); level > 0; --level) {
      uint64_t as_high = 0;
      L::each(burst_, [&](size_t first) {
        as_high |=
            L::bits_at(L::less(L::every(), L::all(level - 1), L::at(heights_, first)), first);
      });
      for_each_frame(as_high, step);
    }
    if (is_large_) {  // a step would ask for its second line only once it has the first
      for_each_frame(which_, [&](size_t i) {
        __builtin_prefetch(&nodes[at_[i]]);
        __builtin_prefetch(&nodes[at_[i]].next);
      });
    }
    for_each_frame(which_, step);
    L::each(burst_, [&](size_t first) {
      const Words found = L::at(at_, first);
      L::blend(burst_.route, first, L::lanes_of(which_ >> first),
               L::select(L::any_bit(L::every(), found, found), found, L::at(defaults_, first)));
    });
  }

  alignas(64) Burst::Column<uint32_t> at_;  // the node, and at last the route
  Burst::Column<uint32_t> heights_;
  Burst::Column<uint32_t> defaults_;
  Words highest_inverted_ = ~Words{};
  Burst& burst_;
  uint64_t which_;
  bool is_large_ = false;
};

}  // namespace braid
