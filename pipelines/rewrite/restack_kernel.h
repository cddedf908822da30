// What VectorRewrite leaves and is still usual: several labels, VLAN tags, IP that leaves without a
// label, and frames that enter a pseudowire. It is a kernel of its own so that bursts without such
// frames pay nothing.
//
// Vectors work out each frame's new stack, and one loop without a branch then builds every frame
// from the back, whatever its operation. What a store has in front of the bytes that it means, the
// next one covers, and the last one's lie in the headroom.
#pragma once

#include "pipelines/outgoing/outgoing_kernel.h"

namespace braid {

template <class Simd>
class VectorRestack : VectorOutgoing<Simd> {
  using L = Lanes<Simd>;
  using Out = VectorOutgoing<Simd>;
  using Words = Simd::Words;
  using Mask = Simd::Mask;

 public:
  [[gnu::flatten]] static uint64_t restack(Burst& burst, const Tables& tables, uint64_t which) {
    return VectorRestack(burst, tables).run(which);
  }

 private:
  using Out::burst_;
  using typename Out::Row;
  static constexpr uint32_t kNoLabelled =
      feature::unsupported(feature::kRewrite, Route::kFixedHash);  // which no pair will carry
  static constexpr uint32_t kOfIngress = Route::kPushPair | Route::kInnerLabels | Route::kPipeTtl;
  static constexpr uint32_t kNoIp =
      feature::unsupported(feature::kRewrite, kOfIngress | Route::kTakesIp);
  static constexpr uint32_t kNoFrame = feature::unsupported(
      feature::kRewrite, kOfIngress | Route::kStartsPseudowire | Route::kControlWord |
                             Route::kFlowLabel | Route::kStripTag | Route::kFixedHash);
  static constexpr uint32_t kMargin = kEntrySize;  // for Adjacency::unlabelled_overhead
  static constexpr uint32_t kSpill = sizeof(Row) - kMacsSize;
  static constexpr uint32_t kRowWords =
      sizeof(Row) / kEntrySize;  // and the most labels of a next hop
  static constexpr uint32_t kMaxEntries = 2 * kRowWords;

  /// What goes in front of one vector's payloads, from the bottom up.
  struct Stack {
    Words entry[kMaxEntries];  // NOLINT(*-avoid-c-arrays)
    Words count;

    void add_below(Mask where, Words value) {
      if (!L::any(where)) return;
#pragma GCC unroll 8
      for (size_t n = kMaxEntries - 1; n > 0; --n)
        entry[n] = L::select(where, entry[n - 1], entry[n]);
      entry[0] = L::select(where, value, entry[0]);
      count = L::select(where, count + 1, count);
    }

    /// While it has only the next hop's labels.
    void add_pair(Mask where, Words place, const EntropyPair<Words>& pair) {
      if (!L::any(where)) return;
#pragma GCC unroll 6
      for (int n = kRowWords + 1; n >= 0; --n) {
        if (n >= 2)
          entry[n] = L::select(L::less(where, place, L::all(n - 1)), entry[n - 2], entry[n]);
        if (n >= 1)
          entry[n] = L::select(L::equal(where, place, L::all(n - 1)), pair.indicator, entry[n]);
        entry[n] = L::select(L::equal(where, place, L::all(n)), pair.entropy, entry[n]);
      }
      count = L::select(where, count + 2, count);
    }
  };

  /// One vector's frames.
  struct Frames {
    size_t first = 0;
    Words features;
    Words top;
    Mask usual;
    Mask is_ip{};
    Mask is_frame{};

    Mask with(Mask among, uint32_t any_of) const {
      return L::any_bit(among, features, L::all(any_of));
    }
  };

  struct Payload {
    Words length;
    Words type;
  };

  // NOLINTNEXTLINE(*-member-init): planning writes the columns
  VectorRestack(Burst& burst, const Tables& tables)
      : Out(burst, tables), pipe_ttl_(tables.node->pipe_ttl) {}

  uint64_t run(uint64_t which) {
    // Apart from the planning, so that all their cache misses overlap.
    L::each(burst_, [&](size_t first) { read_labels(first); });
    L::each(burst_, [&](size_t first) {
      Frames frames{first, L::at(burst_.action_flags, first), L::at(burst_.top, first),
                    L::lanes_of(which >> first)};
      choose(frames);
      if (L::any(frames.usual)) plan(frames);
    });
    burst_.exits |= exits_.value();
    for_each_frame(untagged_, [&](size_t i) {
      store(burst_.frame[i] + kVlanTagSize, load<std::array<Mac, 2>>(burst_.frame[i]));
    });
    for_each_frame(deep_ & taken_, [&](size_t i) {
      store(burst_.frame[i] + kept_[i] - 2 * sizeof(Row), upper_[i]);
    });
    if (!has_stacks_) {
      build_all<false, true>();
    } else {
      has_ttls_ ? build_all<true, true>() : build_all<true, false>();
    }
    for_each_bit(prioritized_, [&](size_t i) {
      set_priority(burst_.frame[i] + start_[i], kEthernetSize + kVlanTagSize, burst_.top[i].tc());
    });
    return which & ~taken_;
  }

  /// The four words that end with each next hop's last label. Those before the first are of the
  /// same block.
  void read_labels(size_t first) {
    const Words count = Out::label_count(first);
    const Words labels = L::at(burst_.hop_labels, first);
    const Mask several = L::less(L::every(), L::all(1), count);
    store(&labels_[0][first], labels);
    if (!L::any(several)) {
      for (size_t n = 1; n < kRowWords; ++n) store(&labels_[n][first], Words{});
      return;
    }
    alignas(64) std::array<uint32_t, Simd::kLanes> cells;  // NOLINT(*-member-init)
    alignas(64) std::array<uint32_t, Simd::kLanes> bytes;  // NOLINT(*-member-init)
    store(cells.data(), L::select(several, labels, L::at(burst_.hop, first)));
    store(bytes.data(), L::select(several, count, L::all(1)) * kEntrySize);
    const auto last = L::gather([&](size_t lane) {
      return Out::arena_ + size_t{cells[lane]} * kCellSize + bytes[lane] - sizeof(Row);
    });
#pragma GCC unroll 4
    for (size_t n = 0; n < kRowWords; ++n) store(&labels_[n][first], last.words[kRowWords - 1 - n]);
  }

  static void choose(Frames& frames) {
    const Mask alive = L::any_bit(frames.usual, frames.top, L::all(Entry::kTtlAboveOne));
    frames.is_ip = L::with_flags(alive, frames.features, Route::kTakesIp, kNoIp);
    frames.is_frame =
        L::with_flags(frames.usual, frames.features, Route::kStartsPseudowire, kNoFrame);
    frames.is_frame =
        L::without(frames.is_frame, frames.with(frames.with(frames.is_frame, Route::kFixedHash),
                                                Route::kFlowLabel | Route::kPushPair));
    frames.usual =
        frames.is_ip | frames.is_frame | L::no_bit(alive, frames.features, L::all(kNoLabelled));
  }

  /// As Outgoing::push_labels and enter_pseudowire have it.
  Stack stack_for(Frames& frames) const {
    const size_t first = frames.first;
    const Mask is_pipe = frames.is_frame | frames.with(frames.is_ip, Route::kPipeTtl);
    const Words rest = L::select(is_pipe, (frames.top & Entry::kTcBits) | pipe_ttl_,
                                 (frames.top & Entry::kTcAndTtlBits) - 1);
    Stack stack;  // NOLINT(*-member-init): clearing it first would cost more than all the rest
    stack.count = Out::label_count(first);
    frames.usual = L::less(frames.usual, stack.count, L::all(kRowWords + 1));
#pragma GCC unroll 4
    for (size_t n = 0; n < kRowWords; ++n)
      stack.entry[n] = stack.entry[n + kRowWords] =
          L::at(labels_[n], first) << Entry::kLabelShift | rest;

    const Mask has_inner = frames.with(frames.usual, Route::kInnerLabels);
    const Words entropy = label_from_hash(L::at(burst_.hash, first));
    const Words above =
        L::least((frames.features & ~Route::kActionBits) >> Route::kPairBelowShift,
                 L::select(L::without(frames.is_frame, has_inner), stack.count - 1, stack.count));
    stack.add_pair(L::less(frames.with(frames.usual, Route::kPushPair), Words{}, above),
                   stack.count - above, EntropyPair(entropy, rest));
    if (L::any(has_inner)) {
      const auto own = L::gather([&](size_t lane) {
        return Out::arena_ + size_t{raw(own_hops(burst_.route[first + lane])) - 1} * kCellSize;
      });
      frames.usual = L::without(frames.usual, has_inner) |
                     L::equal(has_inner, L::byte(own.words[3], 2), L::all(1));
      stack.add_below(has_inner, own.words[2] << Entry::kLabelShift | rest);
    }
    stack.add_below(frames.with(frames.is_frame, Route::kFlowLabel),
                    entropy << Entry::kLabelShift | 1);
    stack.entry[0] |= frames.top & Entry::kBottomBit;
    stack.add_below(frames.with(frames.is_frame, Route::kControlWord), Words{});
    frames.usual = L::less(frames.usual, stack.count, L::all(kMaxEntries + 1));
    return stack;
  }

  /// Returns how many entries each frame gets.
  Words plan_stack(Frames& frames) {
    const size_t first = frames.first;
    if (!L::any(L::less(frames.usual, Words{}, Out::label_count(first)) | frames.is_frame |
                frames.with(frames.usual, Route::kInnerLabels))) {
      L::store_rows(&lower_[first], {});
      return Words{};
    }
    has_stacks_ = true;
    const Stack stack = stack_for(frames);
    const auto row = [&](size_t top) {
      const auto word = [&](size_t n) { return L::swap_bytes(stack.entry[top - n]); };
      return typename Simd::Chunk{{word(0), word(1), word(2), word(3)}};
    };
    L::store_rows(&lower_[first], row(kRowWords - 1));
    const Mask deep = L::less(frames.usual, L::all(kRowWords), stack.count);
    if (L::any(deep)) L::store_rows(&upper_[first], row(kMaxEntries - 1));
    deep_ |= L::bits_at(deep, first);
    return stack.count;
  }

  void plan(Frames& frames) {
    const size_t first = frames.first;
    const Words count = plan_stack(frames);
    Mask usual = frames.usual;
    const Mask labelled = L::less(usual, Words{}, count);
    const Mask loses_tag = frames.with(frames.is_frame, Route::kStripTag);
    static_assert(kVlanTagSize == kEntrySize);
    const Words kept = L::at(burst_.stack, first) +
                       L::select(L::without(frames.is_ip | frames.is_frame, loses_tag), Words{},
                                 L::all(kEntrySize));
    const Payload payload = plan_payload(frames, frames.is_ip | L::without(usual, labelled), kept);

    const typename Out::Links link = Out::gather_links(first);
    const Words header_size = link.header_size;
    const Words entries = count * kEntrySize;
    const Words length = header_size + entries + payload.length;
    const Words start = kept - entries - header_size;
    // Only links with an Ethernet header of their own, which a bundle lacks, and one tag at most.
    usual = L::less(usual, L::all(kEthernetSize - 1), header_size);
    usual = L::less(usual, header_size, L::all(kEthernetSize + kVlanTagSize + 1));
    usual = L::less(usual, L::all(kEthernetSize - 1), payload.length);
    usual = L::less(usual, L::select(labelled, length, length + kMargin), link.max_frame + 1) &
            L::no_bit(usual, L::at(burst_.headroom, first) + start - kSpill, L::all(1U << 31));

    store(&kept_[first], kept);
    store(&start_[first], start);
    store(&type_at_[first], kept - entries - uint32_t{sizeof(Be16)});
    store(&type_[first], L::select(labelled, L::all(ethertype::kMpls.wire()), payload.type));
    store(&header_[first], Out::link(first) * uint32_t{sizeof(Adjacency)} + header_size);
    Out::take(first, usual, length);
    exits_.add(usual, link.ports, link.other_exits);
    taken_ |= L::bits_at(usual, first);
    untagged_ |= L::bits_at(usual & loses_tag, first);
    prioritized_ |= L::bits_at(L::any_bit(usual, link.marks_priority, ~Words{}), first);
  }

  /// Plans the TTL of each `exposed` header. The other frames' goes where their stack will cover
  /// it. An exposed packet's length is 0 unless it is whole, and no echo request by its address
  /// (RFC 8029 §4.3).
  Payload plan_payload(const Frames& frames, Mask exposed, Words kept) {
    const size_t first = frames.first;
    const Payload rest{L::at(burst_.length, first) - kept, L::all(ethertype::kMpls.wire())};
    store(&ttl_at_[first], kept - kEntrySize);
    store(&ttl_word_[first], Words{});
    if (!L::any(exposed)) return rest;
    has_ttls_ = true;

    const Mask whole = L::less(exposed, L::all(sizeof(Row) * 2 - 1), rest.length);
    const typename Simd::Wide packet = read_payload(frames, whole, kept);
    const Words* words = packet.words;
    const Mask is_ip = L::any_bit(whole, frames.top, L::all(Entry::kBottomBit));
    const Mask is_label = L::without(whole, is_ip);
    const Words length4 = L::ipv4_length(words[0]);
    Mask v4 = L::equal(is_ip, L::byte(words[0], 0), L::all(kPlainIpv4));
    v4 = L::any_bit(L::less(v4, L::all(sizeof(Ipv4Header) - 1), length4),
                    words[4] ^ kLoopbackNetwork, L::all(UINT8_MAX));
    const Mask v6 =
        L::any_bit(L::equal(is_ip, words[0] & kVersionBits, L::all(6 << 4)), words[6], ~Words{});

    const Words ends_in_ttl = L::select(v6, words[1], words[0]);
    const Words ttl = L::least((frames.top & Entry::kTtlBits) - 1,
                               L::select(v4, L::byte(words[2], 0), L::byte(ends_in_ttl, 3)));
    L::blend(ttl_at_, first, exposed,
             kept + L::select(v4, L::all(8), L::select(v6, L::all(4), Words{})));
    store(&ttl_word_[first],
          L::select(v4, Out::with_ipv4_ttl(words[2], ttl), Out::with_last_byte(ends_in_ttl, ttl)));

    const Words length = L::select(v4, length4, L::ipv6_length(words[1]));
    return {L::select(L::less(v4 | v6, length, rest.length + 1), length,
                      L::select(L::without(exposed, is_label), Words{}, rest.length)),
            L::select(v4, L::all(ethertype::kIpv4.wire()),
                      L::select(v6, L::all(ethertype::kIpv6.wire()), rest.type))};
  }

  Simd::Wide read_payload(const Frames& frames, Mask wanted, Words offset) const {
    const size_t first = frames.first;
    const auto head = [&](size_t n) { return L::at(burst_.header_cache[n], first); };
    const Mask is_fresh = L::lanes_of(~burst_.stale_cache >> first);
    if (!L::any(L::without(wanted, frames.is_ip & is_fresh))) {
      return {{head(0), head(1), head(2), head(3), head(4), head(5),
               L::all(1)}};  // parse took its address
    }
    // Under one label the cache has all of an IPv4 header, but not IPv6's destination.
    const Mask is_below =
        L::without(is_fresh, frames.is_ip) | L::lanes_of(burst_.popped_in_cache >> first);
    if (!L::any(L::without(wanted, is_below) |
                L::equal(wanted, head(1) & kVersionBits, L::all(6 << 4))))
      return {{head(1), head(2), head(3), head(4), head(5)}};
    typename L::Pointers at;  // NOLINT(*-member-init)
    L::aim(at.data(), &burst_.frame[first], offset, wanted);
    return L::gather_wide([&](size_t lane) { return at[lane]; });
  }

  template <bool Stacks, bool Ttls>
  void build_all() const {
    Burst& burst = burst_;  // copies that no store can alias
    const uint8_t* adjacencies = Out::adjacencies_;
    for_each_frame(taken_, [&](size_t i) {
      uint8_t* frame = burst.frame[i];
      uint8_t* type = frame + type_at_[i];
      const int32_t start = start_[i];
      const uint32_t header = header_[i];
      if (Ttls) store(frame + ttl_at_[i], ttl_word_[i]);
      if (Stacks) store(frame + kept_[i] - sizeof(Row), lower_[i]);
      // In halves, so as not to touch the cache line before the frame where it has not grown.
      store(frame + start, load<uint64_t>(adjacencies + (header & -sizeof(Adjacency))));
      store(type - sizeof(uint64_t),
            load<uint64_t>(adjacencies + header - sizeof(Be16) - sizeof(uint64_t)));
      store(type, static_cast<uint16_t>(type_[i]));
      burst.move_start(i, start);
    });
  }

  alignas(64) std::array<Burst::Column<uint32_t>, kRowWords> labels_;  // from the last
  Burst::Column<std::array<uint8_t, sizeof(Row)>> lower_;  // the stack's last four words
  Burst::Column<std::array<uint8_t, sizeof(Row)>> upper_;

  // Offsets from the frame as it was received.
  Burst::Column<int32_t> kept_;  // what lies under the new labels
  Burst::Column<int32_t> start_;
  Burst::Column<int32_t> type_at_;
  Burst::Column<int32_t> ttl_at_;

  Burst::Column<uint32_t> ttl_word_;
  Burst::Column<uint32_t> type_;
  Burst::Column<uint32_t> header_;  // where the link's would end among the adjacencies
  Out::ExitSum exits_;
  uint32_t pipe_ttl_;
  bool has_stacks_ = false;
  bool has_ttls_ = false;

  // A bit for each frame.
  uint64_t taken_ = 0;
  uint64_t deep_ = 0;
  uint64_t untagged_ = 0;
  uint64_t prioritized_ = 0;
};

}  // namespace braid
