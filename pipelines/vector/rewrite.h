// Vectors make every check and work out the new labels. Then a short loop for each operation stores
// them, so a burst that mixes the operations costs no mispredicted branches.
#pragma once

#include "pipelines/vector/lanes.h"

namespace braid {

template <class Simd>
class VectorRewrite : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;
  using Mask = Simd::Mask;
  using Chunk = Simd::Chunk;

 public:
  [[gnu::flatten]] static uint64_t rewrite(Burst& burst, const Tables& tables) {
    return VectorRewrite(burst, tables).run();
  }

 private:
  static constexpr uint32_t kNoPlainPop = Route::kNoPlainSwap | Route::kPopPair | Route::kPipeTtl |
                                          Route::kPropagateTc | Route::kPoliced;

  /// A bit for each frame.
  struct Plan {
    Words exits_low{};
    Words exits_high{};
    uint64_t swaps = 0;
    uint64_t pops = 0;
    uint64_t pushes = 0;
    uint64_t pairs = 0;
  };

  // NOLINTNEXTLINE(*-member-init): planning writes the columns
  VectorRewrite(Burst& burst, const Tables& tables)
      : burst_(burst),
        arena_(tables.arena),
        adjacencies_(reinterpret_cast<const uint8_t*>(tables.adjacencies)) {}

  uint64_t run() {
    const size_t size = burst_.size;
    L::pad(burst_.hop, size, Cell::kSettled);
    L::pad(burst_.route, size, Cell::kNoRoute);
    for (size_t first = 0; first < size; first += Simd::kLanes) read_hops(first);
    const Plan plan = burst_.traits.has(kNoPlainPop) ? plan_all<true>() : plan_all<false>();
    burst_.exits = uint64_t{L::union_of(plan.exits_high)} << 32 | L::union_of(plan.exits_low);

    uint64_t left = burst_.all() & ~(plan.swaps | plan.pops | plan.pushes);
    for_each_frame(plan.swaps, [&](size_t i) { store_header(i, burst_.frame[i], entry_[i]); });
    for_each_frame(plan.pops, [&](size_t i) { pop(i); });
    for_each_frame(plan.pushes & ~plan.pairs, [&](size_t i) { push<false>(i, left); });
    for_each_frame(plan.pushes & plan.pairs, [&](size_t i) { push<true>(i, left); });
    return left;
  }

  /// With the eight bytes before each, which are of its own block; those after it may not be.
  void read_hops(size_t first) {
    const Chunk hop = L::gather([&](size_t lane) {
      return arena_ + size_t{raw(burst_.hop[first + lane])} * kCellSize - 8;
    });
    static_assert(offsetof(NextHop, link) == 4 && offsetof(NextHop, label_count) == 6);
    store(&entry_[first], hop.words[2]);
    store(&link_and_count_[first], hop.words[3]);
    store(&adjacency_[first], (hop.words[3] & 0xFFFF) * uint32_t{sizeof(Adjacency)});
  }

  Words features_at(size_t first) const {
    if (burst_.has_one_kind_of_route) return L::all(load<uint64_t>(&burst_.traits) >> 32);
    return L::gather([&](size_t lane) {
             return arena_ + size_t{raw(burst_.route[first + lane])} * kCellSize;
           })
        .words[1];
  }

  /// Without `Features`, no route has one that matters here, and so none pushes.
  template <bool Features>
  Plan plan_all() {
    Plan plan;
    for (size_t first = 0, size = burst_.size; first < size; first += Simd::kLanes)
      add_to<Features>(plan, first, L::first_lanes(size - first));
    return plan;
  }

  /// Settled frames have TTL 0, and those that were popped or tagged another offset.
  template <bool Features>
  void add_to(Plan& plan, size_t first, Mask present) {
    static_assert(offsetof(Adjacency, exits) == 16 &&
                  offsetof(Adjacency, max_untagged_frame) == 26);
    const Chunk adjacency =
        L::gather([&](size_t lane) { return adjacencies_ + adjacency_[first + lane] + 16; });
    const Words top = L::at(burst_.top, first);
    const Words hop = L::at(link_and_count_, first);
    const Mask usual = L::any_bit(
        L::equal(present, L::at(burst_.stack, first), L::all(kEthernetSize)), top, L::all(0xFE));
    Mask swap = L::equal(usual, hop & 0xFF0000, L::all(1 << 16));
    Mask pop = L::no_bit(usual, (hop & 0xFF0000) | (top & Entry::kBottomBit), ~Words{});
    Mask push{};
    Words length = L::at(burst_.length, first);
    length = L::select(pop, length - kEntrySize, length);
    Words rest = (top & 0xFFF) - 1;
    if constexpr (Features) {
      const Words features = features_at(first);
      push = L::any_bit(swap, features, L::all(feature_bits(Route::kPlainPush)));
      swap = L::no_bit(swap, features, L::all(feature_bits(Route::kNoPlainSwap)));
      pop = L::no_bit(pop, features, L::all(feature_bits(kNoPlainPop)));
      const Mask pair = L::any_bit(push, features, L::all(feature_bits(Route::kPushPair)));
      length =
          L::select(pair, length + 3 * kEntrySize, L::select(push, length + kEntrySize, length));
      plan_pair(first, pair, rest);
      plan.pairs |= L::bits_at(pair, first);
      rest = L::select(pair, rest & ~Entry::kBottomBit, rest);
    }

    const Mask done = L::less(swap | pop | push, length, (adjacency.words[2] >> 16) + 1);
    L::narrow(&burst_.link[first], L::select(done, hop & 0xFFFF, Words{}));
    store(&burst_.length[first], L::select(done, length, L::at(burst_.length, first)));
    store(&entry_[first], L::swap_bytes(L::at(entry_, first) << Entry::kLabelShift | rest));
    plan.exits_low = L::select(done, plan.exits_low | adjacency.words[0], plan.exits_low);
    plan.exits_high = L::select(done, plan.exits_high | adjacency.words[1], plan.exits_high);
    plan.swaps |= L::bits_at(done & swap, first);
    plan.pops |= L::bits_at(done & pop, first);
    if constexpr (Features) plan.pushes |= L::bits_at(done & push, first);
  }

  /// As Outgoing::push_labels has them.
  void plan_pair(size_t first, Mask pair, Words rest) {
    const Words value = L::at(burst_.hash, first) % kLabelCount;
    const Words least = L::all(kFirstOrdinaryLabel);
    const Words label = L::select(L::less(pair, value, least), least, value);
    store(&indicator_[first],
          L::swap_bytes(raw(Label::kEntropyIndicator) << Entry::kLabelShift | (rest & 0xEFF)));
    store(&entropy_[first], L::swap_bytes(label << Entry::kLabelShift | (rest & 0xF00)));
  }

  void store_header(size_t i, uint8_t* frame, uint32_t entry) const {
    store(frame, load<decltype(Adjacency::header)>(adjacencies_ + adjacency_[i]));
    store(frame + kEthernetSize, entry);
  }

  /// Returns the frame's new start.
  uint8_t* grow(size_t i, int bytes) const {
    rte_mbuf& mbuf = *burst_.mbuf[i];
    const uint64_t length = burst_.length[i];
    uint8_t* frame = burst_.frame[i] - bytes;
    mbuf.data_off -= bytes;
    // Both lengths in one store. No driver is asked to insert the VLAN tag that it clears.
    static_assert(offsetof(rte_mbuf, vlan_tci) == offsetof(rte_mbuf, pkt_len) + 6);
    store(&mbuf.pkt_len, length << 32 | length);
    return frame;
  }

  void pop(size_t i) const {
    const uint32_t ttl = burst_.top[i].ttl() - 1;
    uint8_t* frame = grow(i, -int{kEntrySize});
    store_header(i, frame, (load<uint32_t>(frame + kEthernetSize) & 0xFFFFFF) | ttl << 24);
  }

  template <bool Pair>
  void push(size_t i, uint64_t& left) {
    constexpr int kGrowth = (Pair ? 3 : 1) * kEntrySize;
    if (burst_.mbuf[i]->data_off < kGrowth) [[unlikely]] {
      left |= uint64_t{1} << i;
      burst_.length[i] -= kGrowth;
      return;
    }
    uint8_t* frame = grow(i, kGrowth);
    store_header(i, frame, entry_[i]);
    if constexpr (Pair) {
      store(frame + kEthernetSize + kEntrySize, indicator_[i]);
      store(frame + kEthernetSize + 2 * kEntrySize, entropy_[i]);
    }
    decrement_ip_ttl(frame + kEthernetSize + kGrowth);
  }

  alignas(
      64) Burst::Column<uint32_t> entry_;  // the next hop's label, then its entry as on the wire
  Burst::Column<uint32_t> indicator_;
  Burst::Column<uint32_t> entropy_;
  Burst::Column<uint32_t> link_and_count_;
  Burst::Column<uint32_t> adjacency_;  // its offset

  Burst& burst_;
  const std::byte* arena_;
  const uint8_t* adjacencies_;
};

}  // namespace braid
