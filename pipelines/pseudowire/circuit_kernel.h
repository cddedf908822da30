#pragma once

#include "pipelines/outgoing/outgoing_kernel.h"
#include "pipelines/pseudowire/payload.h"

namespace braid {

/// The end of a pseudowire in raw mode, onto a port or one VLAN.
template <class Simd>
class VectorCircuit : VectorOutgoing<Simd> {
  using L = Lanes<Simd>;
  using Out = VectorOutgoing<Simd>;
  using Words = Simd::Words;
  using Mask = Simd::Mask;
  using Out::burst_;

  static constexpr uint32_t kUnsupported =
      feature::unsupported(feature::kRewrite, Route::kEndsPseudowire | Route::kPipeTtl);
  /// The labels, a control word, and a frame that is no runt.
  static constexpr uint32_t kShortest = 3 * kEntrySize + 32;

 public:
  [[gnu::flatten]] static uint64_t deliver(Burst& burst, const Tables& tables, uint64_t which) {
    VectorCircuit circuits(burst, tables);
    uint64_t taken = 0;
    L::each(burst, [&](size_t first) {
      Mask ends = L::with_flags(L::lanes_of(which >> first), L::at(burst.action_flags, first),
                                Route::kEndsPseudowire, kUnsupported);
      ends = L::any_bit(ends, L::at(burst.top, first), L::all(Entry::kTtlAboveOne));
      ends = L::less(ends, L::at(burst.stack, first) + kShortest, L::at(burst.length, first));
      if (L::any(ends)) taken |= L::bits_at(circuits.plan(first, ends), first);
    });
    burst.exits |= circuits.exits_.value();
    for_each_frame(taken, [&](size_t i) { circuits.build(i); });
    return which & ~taken;
  }

 private:
  // NOLINTNEXTLINE(*-member-init): planning writes the columns
  VectorCircuit(Burst& burst, const Tables& tables) : Out(burst, tables) {}

  static void skip_word(Simd::Wide& read, Mask where) {
#pragma GCC unroll 5
    for (size_t n = 0; n < 5; ++n)
      read.words[n] = L::select(where, read.words[n + 1], read.words[n]);
  }

  /// As is_plainly_frame.
  static Mask plainly_frames(Mask among, const Words* data, Mask has_word) {
    const Mask looks_bare = L::any_bit(L::without(among, has_word), data[0], L::all(UINT8_MAX));
    constexpr uint32_t kOtherNibbles = 1 << 1 | 1 << 4 | 1 << 6;
    const Words type = L::byte(L::select(has_word, data[3], data[4]), 0);
    Words unlike = ~Words{};
#pragma GCC unroll 6
    for (const uint8_t known : kKnownTypeStarts) unlike = L::least(unlike, type ^ known);
    const Mask zeros = L::no_bit(L::without(among, looks_bare), data[0],
                                 L::select(has_word, L::all(UINT16_MAX), Words{}));
    return L::any_bit(zeros, unlike, unlike) |
           L::no_bit(looks_bare, L::all(kOtherNibbles) >> (L::byte(data[0], 0) >> 4), L::all(1));
  }

  /// Returns the lanes that it takes.
  Mask plan(size_t first, Mask ends) {
    static_assert(offsetof(PlainCircuit, flags) == 4 && offsetof(Adjacency, exits) == 16 &&
                  offsetof(Adjacency, max_frame) == 24);
    const auto [tag, flags, unused, mpls, ports, other_exits, limits, rest] =
        L::gather_wide([&](size_t lane) { return Out::adjacency(first + lane); }).words;
    const auto has = [&, of = flags](uint32_t flag) { return L::any_bit(ends, of, L::all(flag)); };
    const Words top = L::at(burst_.top, first);
    Words start = L::at(burst_.stack, first) + kEntrySize;
    typename L::Pointers at;  // NOLINT(*-member-init)
    L::aim(at.data(), &burst_.frame[first], start, ends);
    auto read = L::gather_wide([&](size_t lane) { return at[lane]; });

    const Words below = L::swap_bytes(read.words[0]);
    const Mask is_last = L::any_bit(ends, top, L::all(Entry::kBottomBit));
    Mask has_flow = L::without(has(PlainCircuit::kFlowLabel), is_last);
    has_flow = L::any_bit(L::any_bit(has_flow, below, L::all(Entry::kBottomBit)), below,
                          L::all(-kFirstOrdinaryLabel << Entry::kLabelShift));
    const Mask has_word = has(PlainCircuit::kControlWord);
    skip_word(read, has_flow);
    ends = plainly_frames(has(PlainCircuit::kIsPlain) & (is_last | has_flow), read.words, has_word);
    skip_word(read, has_word);
    start = L::select(has_flow, start + kEntrySize, start);
    start = L::select(has_word, start + kControlWordSize, start);
    const Words length = L::at(burst_.length, first);
    ends = L::less(ends, length - start, L::low_half(limits) + (kEthernetSize + 1));

    const Mask gets_tag = L::any_bit(ends, tag, tag);
    const Words priority = (top & Entry::kTcBits) << 12;  // in the third byte, as on the wire
    const Words* head = read.words;
    L::store_rows(&heads_[first],
                  {{head[0], head[1], head[2], L::select(gets_tag, tag | priority, head[3])}});
    start = L::select(gets_tag, start - kVlanTagSize, start);
    store(&start_[first], start);
    Out::take(first, ends, length - start);
    exits_.add(ends, ports, other_exits);
    return ends;
  }

  void build(size_t i) const {
    const int32_t start = start_[i];
    store(burst_.frame[i] + start, heads_[i]);
    burst_.move_start(i, start);
  }

  alignas(64) Burst::Column<std::array<uint8_t, 16>> heads_;  // both MACs and the next word
  Burst::Column<int32_t> start_;
  Out::ExitSum exits_;
};

}  // namespace braid
