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
  // NOLINTNEXTLINE(*-member-init): `plan` writes the columns
  VectorRewrite(Burst& burst, const Tables& tables)
      : burst_(burst), arena_(tables.arena), adjacencies_(reinterpret_cast<const uint8_t*>(tables.adjacencies)) {}

  uint64_t run() {
    const size_t size = burst_.size;
    L::pad(burst_.hop, size, Cell::kSettled);
    L::pad(burst_.route, size, Cell::kNoRoute);
    for (size_t first = 0; first < size; first += Simd::kLanes) read_hops(first);
    for (size_t first = 0; first < size; first += Simd::kLanes) plan(first);
    burst_.exits = uint64_t{L::union_of(exits_high_)} << 32 | L::union_of(exits_low_);

    for_each_frame(swaps_, [&](size_t i) { store_header(i, burst_.frame[i], entry_[i]); });
    for_each_frame(pops_, [&](size_t i) { pop(i); });
    for_each_frame(pushes_ & ~pairs_, [&](size_t i) { push<false>(i); });
    for_each_frame(pushes_ & pairs_, [&](size_t i) { push<true>(i); });
    return burst_.all() & ~(swaps_ | pops_ | pushes_);
  }

  /// With the eight bytes before each, which are of its own block; those after it may not be.
  void read_hops(size_t first) {
    const Chunk hop = L::gather([&](size_t lane) { return arena_ + size_t{raw(burst_.hop[first + lane])} * kCellSize - 8; });
    static_assert(offsetof(NextHop, link) == 4 && offsetof(NextHop, label_count) == 6);
    store(&entry_[first], hop.words[2]);
    store(&link_and_count_[first], hop.words[3]);
    store(&adjacency_[first], (hop.words[3] & 0xFFFF) * uint32_t{sizeof(Adjacency)});
  }

  Words features_at(size_t first) const {
    if (burst_.has_one_kind_of_route) return L::all(load<uint64_t>(&burst_.traits) >> 32);
    return L::gather([&](size_t lane) {
             return arena_ + size_t{raw(burst_.route[first + lane])} * kCellSize;
           }).words[1];
  }

  /// Settled frames have TTL 0, and those that were popped or tagged another offset.
  void plan(size_t first) {
    static_assert(offsetof(Adjacency, exits) == 16 && offsetof(Adjacency, max_untagged_frame) == 26);
    const Chunk adjacency = L::gather([&](size_t lane) { return adjacencies_ + adjacency_[first + lane] + 16; });
    const Words top = L::at(burst_.top, first);
    const Words hop = L::at(link_and_count_, first);
    Mask usual = L::equal(L::first_lanes(burst_.size - first), L::at(burst_.stack, first), L::all(kEthernetSize));
    usual = L::any_bit(usual, top, L::all(0xFE));
    const Mask one_label = L::equal(usual, hop & 0xFF0000, L::all(1 << 16));
    const Mask no_label = L::no_bit(usual, hop, L::all(0xFF0000));

    constexpr uint32_t kNoPlainPop = Route::kNoPlainSwap | Route::kPopPair | Route::kPipeTtl |
                                     Route::kPropagateTc | Route::kPoliced;
    const Words features = burst_.traits.has(kNoPlainPop) ? features_at(first) : Words{};
    const auto with = [&](Mask among, uint32_t any_of) { return L::any_bit(among, features, L::all(feature_bits(any_of))); };
    const Mask swap = L::without(one_label, with(one_label, Route::kNoPlainSwap));
    const Mask pop = L::without(L::no_bit(no_label, top, L::all(Entry::kBottomBit)), with(no_label, kNoPlainPop));
    const Mask push = with(one_label, Route::kPlainPush);
    const Mask pair = with(push, Route::kPushPair);

    const Words before = L::at(burst_.length, first);
    Words length = L::select(pop, before - kEntrySize, before);
    length = L::select(pair, before + 3 * kEntrySize, L::select(push, before + kEntrySize, length));
    const Mask done = L::less(swap | pop | push, length, (adjacency.words[2] >> 16) + 1);
    L::narrow(&burst_.link[first], L::select(done, hop & 0xFFFF, Words{}));
    exits_low_ = L::select(done, exits_low_ | adjacency.words[0], exits_low_);
    exits_high_ = L::select(done, exits_high_ | adjacency.words[1], exits_high_);
    swaps_ |= L::bits_at(done & swap, first);
    pops_ |= L::bits_at(done & pop, first);
    pushes_ |= L::bits_at(done & push, first);
    pairs_ |= L::bits_at(pair, first);

    const Words rest = (top & 0xFFF) - 1;
    const Words kept = L::select(pair, rest & ~Entry::kBottomBit, rest);
    store(&entry_[first], L::swap_bytes(L::at(entry_, first) << Entry::kLabelShift | kept));
    if (L::any(pair)) plan_pair(first, pair, rest);
  }

  /// As Outgoing::push_labels has them.
  void plan_pair(size_t first, Mask pair, Words rest) {
    const Words value = L::at(burst_.hash, first) % kLabelCount;
    const Words least = L::all(kFirstOrdinaryLabel);
    const Words label = L::select(L::less(pair, value, least), least, value);
    store(&indicator_[first], L::swap_bytes(raw(Label::kEntropyIndicator) << Entry::kLabelShift | (rest & 0xEFF)));
    store(&entropy_[first], L::swap_bytes(label << Entry::kLabelShift | (rest & 0xF00)));
  }

  void store_header(size_t i, uint8_t* frame, uint32_t entry) const {
    store(frame, load<decltype(Adjacency::header)>(adjacencies_ + adjacency_[i]));
    store(frame + kEthernetSize, entry);
  }

  /// Returns the frame's new start.
  uint8_t* grow(size_t i, int bytes) const {
    rte_mbuf& mbuf = *burst_.mbuf[i];
    const uint32_t length = burst_.length[i] + bytes;
    uint8_t* frame = burst_.frame[i] - bytes;
    mbuf.data_off -= bytes;
    mbuf.data_len = static_cast<uint16_t>(length);
    mbuf.pkt_len = burst_.length[i] = length;
    return frame;
  }

  void pop(size_t i) const {
    const uint32_t ttl = burst_.top[i].ttl() - 1;
    uint8_t* frame = grow(i, -int{kEntrySize});
    store_header(i, frame, (load<uint32_t>(frame + kEthernetSize) & 0xFFFFFF) | ttl << 24);
  }

  template <bool Pair>
  void push(size_t i) {
    constexpr int kGrowth = (Pair ? 3 : 1) * kEntrySize;
    if (burst_.mbuf[i]->data_off < kGrowth) [[unlikely]] {
      pushes_ &= ~(uint64_t{1} << i);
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

  alignas(64) Burst::Column<uint32_t> entry_;  // the next hop's label, then its entry as on the wire
  Burst::Column<uint32_t> indicator_;
  Burst::Column<uint32_t> entropy_;
  Burst::Column<uint32_t> link_and_count_;
  Burst::Column<uint32_t> adjacency_;  // its offset
  Words exits_low_{};
  Words exits_high_{};
  Burst& burst_;
  const std::byte* arena_;
  const uint8_t* adjacencies_;
  uint64_t swaps_ = 0;
  uint64_t pops_ = 0;
  uint64_t pushes_ = 0;
  uint64_t pairs_ = 0;
};

}  // namespace braid
