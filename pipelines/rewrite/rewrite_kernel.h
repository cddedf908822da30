// Vectors make every check and work out the new labels. Then a short loop for each operation stores
// them, so a burst that mixes the operations costs no mispredicted branches.
#pragma once

#include "pipelines/outgoing/outgoing_kernel.h"

namespace braid {

template <class Simd>
class VectorRewrite : VectorOutgoing<Simd> {
  using L = Lanes<Simd>;
  using Out = VectorOutgoing<Simd>;
  using Words = Simd::Words;
  using Mask = Simd::Mask;
  using Chunk = Simd::Chunk;

 public:
  [[gnu::flatten]] static uint64_t rewrite(Burst& burst, const Tables& tables) {
    return VectorRewrite(burst, tables).run();
  }

 private:
  // A passed-down class and a meter's mark are in `top` by now, and need more only where a header
  // is exposed. A fixed hash matters only to a pushed pair.
  static constexpr uint32_t kNoPop = feature::unsupported(feature::kRewrite, Route::kFixedHash);
  static constexpr uint32_t kNoSwap = feature::unsupported(
      feature::kRewrite, Route::kFixedHash | Route::kPipeTtl | Route::kPopPair |
                             Route::kPropagateTc | Route::kPoliced);
  static constexpr uint32_t kNoPush =
      feature::unsupported(feature::kRewrite, Route::kTakesIp | Route::kPushPair |
                                                  Route::kPropagateTc | Route::kPoliced);

  using Out::adjacencies_;
  using Out::burst_;
  using typename Out::Row;
  static constexpr uint32_t kPushRoom = sizeof(Row);

  /// A bit for each frame.
  struct Plan {
    Out::ExitSum exits;
    Mask other_links{};  // than the first frame's
    uint64_t swaps = 0;
    uint64_t pops = 0;
    uint64_t pushes = 0;
    uint64_t pairs = 0;
  };

  // NOLINTNEXTLINE(*-member-init): planning writes the columns
  VectorRewrite(Burst& burst, const Tables& tables)
      : Out(burst, tables), first_links_(tables.first_links) {}

  uint64_t run() {
    L::pad(burst_.hop, burst_.size, Cell::kDiscard);

    L::each(burst_, [&](size_t first) { read_hops(first); });
    const Plan plan = burst_.traits.has(kNoPop | kNoSwap) ? plan_all<true>() : plan_all<false>();
    burst_.exits = plan.exits.value();

    if (L::any(plan.other_links)) {
      for_each_frame(plan.swaps,
                     [&](size_t i) { store_header(header(i), burst_.frame[i], entry_[i]); });
    } else if (plan.swaps != 0) {
      for_each_frame(plan.swaps, [&, only = header(0)](size_t i) {
        store_header(only, burst_.frame[i], entry_[i]);
      });
    }
    for_each_frame(plan.pops, [&](size_t i) { pop(i); });
    for_each_frame(plan.pushes & ~plan.pairs, [&](size_t i) { push(i); });
    for_each_frame(plan.pushes & plan.pairs, [&](size_t i) { push_pair(i); });
    return burst_.all() & ~(plan.swaps | plan.pops | plan.pushes);
  }

  /// With the eight bytes before each, which are of its own block; those after it may not be.
  void read_hops(size_t first) {
    const Chunk hop = L::gather([&](size_t lane) { return &Out::hop(first + lane) - 1; });
    const Words labels = hop.words[2];
    const Words link_and_count = hop.words[3];
    store(&burst_.hop_labels[first], labels);
    store(&burst_.link_and_count[first], link_and_count);
    store(&adjacency_[first], L::low_half(link_and_count) * uint32_t{sizeof(Adjacency)});
  }

  /// All that a plain swap needs of them.
  Out::Links links_of(size_t first, Words link) const {
    if constexpr (Simd::kPermutes) {
      if (!L::any(L::any_bit(L::every(), link, L::all(-FirstLinks::kCount)))) [[likely]] {
        const Words rest = Simd::pick(first_links_.rest, link);
        return {.ports = Simd::pick(first_links_.ports, link),
                .other_exits = L::low_half(rest),
                .max_frame = Words{},
                .max_untagged_frame = rest >> 16,
                .header_size = Words{},
                .marks_priority = Words{}};
      }
    }
    return Out::gather_links(first);
  }

  /// Without `Features`, no route has one that matters here, and so none pushes.
  template <bool Features>
  Plan plan_all() {
    Plan plan;
    L::each(burst_, [&](size_t first) {
      add_to<Features>(plan, first, L::first_lanes(burst_.size - first));
    });
    return plan;
  }

  /// Dropped frames have TTL 0, and those that were popped or tagged another offset.
  template <bool Features>
  void add_to(Plan& plan, size_t first, Mask present) {
    const Words top = L::at(burst_.top, first);
    const Words link = Out::link(first);
    const Words count = Out::label_count(first);
    const Mask usual =
        L::any_bit(L::equal(present, L::at(burst_.stack, first), L::all(kEthernetSize)), top,
                   L::all(Entry::kTtlAboveOne));
    Mask swap = L::equal(usual, count, L::all(1));
    Mask pop = L::no_bit(usual, count | (top & Entry::kBottomBit), ~Words{});
    Mask push{};
    Words length = L::at(burst_.length, first);
    length = L::select(pop, length - kEntrySize, length);
    Words rest = (top & (Entry::kTcAndTtlBits | Entry::kBottomBit)) - 1;
    if constexpr (Features) {
      const Words features = L::at(burst_.action_flags, first);
      // A packet to push has been checked if its header is cached.
      push = L::less(swap & L::lanes_of(~burst_.stale_cache >> first), L::all(kPushRoom - 1),
                     L::at(burst_.headroom, first));
      push = L::with_flags(push, features, Route::kTakesIp, kNoPush);
      swap = L::no_bit(swap, features, L::all(kNoSwap));
      pop = L::no_bit(pop, features, L::all(kNoPop));
      if (!L::any(swap | pop | push)) return L::narrow(&burst_.link[first], Words{});
      const Mask pair = L::any_bit(push, features, L::all(Route::kPushPair));
      length =
          L::select(pair, length + 3 * kEntrySize, L::select(push, length + kEntrySize, length));
      if (L::any(push)) plan_push(first, pair, rest);
      plan.pairs |= L::bits_at(pair, first);
    }

    const auto links = links_of(first, link);
    const Mask done = L::less(swap | pop | push, length, links.max_untagged_frame + 1);
    L::narrow(&burst_.link[first], L::select(done, link, Words{}));
    store(&burst_.length[first], L::select(done, length, L::at(burst_.length, first)));
    store(&entry_[first],
          L::swap_bytes(L::at(burst_.hop_labels, first) << Entry::kLabelShift | rest));
    plan.exits.add(done, links.ports, links.other_exits);
    plan.other_links |= L::any_bit(done, link ^ burst_.link_and_count[0], L::all(kLinkIds - 1));
    plan.swaps |= L::bits_at(done & swap, first);
    plan.pops |= L::bits_at(done & pop, first);
    if constexpr (Features) plan.pushes |= L::bits_at(done & push, first);
  }

  /// The entries are as Outgoing::push_labels has them.
  void plan_push(size_t first, Mask pair, Words rest) {
    const auto head = [&](size_t n) { return L::at(burst_.header_cache[n], first); };
    const Mask v6 = L::equal(L::every(), head(0) & kVersionBits, L::all(6 << 4));
    const Words ttl = rest & Entry::kTtlBits;
    store(&ttl_word_[first],
          L::select(v6, Out::with_last_byte(head(1), ttl), Out::with_ipv4_ttl(head(2), ttl)));
    store(&ttl_at_[first], L::select(v6, L::all(kEthernetSize + 4), L::all(kEthernetSize + 8)));
    if (!L::any(pair)) return;

    const Words top =
        L::at(burst_.hop_labels, first) << Entry::kLabelShift | (rest & Entry::kTcAndTtlBits);
    const auto [indicator, entropy] = EntropyPair(label_from_hash(L::at(burst_.hash, first)), rest);
    const auto between = [](Words before, Words after) {
      return L::swap_bytes(before << 16 | after >> 16);
    };
    L::store_rows(&stacks_[first],
                  {{between(L::all(ethertype::kMpls.value()), top), between(top, indicator),
                    between(indicator, entropy), between(entropy, L::swap_bytes(head(0)))}});
  }

  Row header(size_t i) const { return load<Row>(adjacencies_ + adjacency_[i]); }

  static void store_header(Row header, uint8_t* frame, uint32_t entry) {
    store(frame, header);
    store(frame + kEthernetSize, entry);
  }

  /// Returns the frame's new start.
  uint8_t* grow(size_t i, int bytes) const {
    uint8_t* frame = burst_.frame[i] - bytes;
    burst_.move_start(i, -bytes);
    return frame;
  }

  void pop(size_t i) const {
    const uint32_t ttl = burst_.top[i].ttl() - 1;
    uint8_t* frame = grow(i, -int{kEntrySize});
    // As on the wire, the TTL is the word's highest byte, so the lesser word has the lesser TTL.
    const auto exposed = load<uint32_t>(frame + kEthernetSize);
    store_header(header(i), frame, std::min(exposed, Out::with_last_byte(exposed, ttl)));
  }

  void push(size_t i) const {
    uint8_t* frame = grow(i, kEntrySize);
    store_header(header(i), frame, entry_[i]);
    store(frame + kEntrySize + ttl_at_[i], ttl_word_[i]);
  }

  /// The addresses end where the frame began, which is mostly at a cache line. No store straddles
  /// that: the first has four bytes of no meaning in front.
  void push_pair(size_t i) const {
    uint8_t* type = grow(i, 3 * kEntrySize) + kMacsSize;
    store(type - sizeof(Row), load<Row>(adjacencies_ + adjacency_[i] + kMacsSize - sizeof(Row)));
    store(type, stacks_[i]);
    store(type + ttl_at_[i], ttl_word_[i]);
  }

  // The next hop's label as on the wire.
  alignas(64) Burst::Column<uint32_t> entry_;
  // From the type, over a label and a pair, into the packet.
  Burst::Column<std::array<uint8_t, sizeof(Row)>> stacks_;
  Burst::Column<uint32_t> ttl_word_;
  Burst::Column<uint32_t> ttl_at_;  // in the frame as it was received

  Burst::Column<uint32_t> adjacency_;  // its offset

  const FirstLinks& first_links_;
};

}  // namespace braid
