// What VectorRewrite leaves and is still usual: several labels, VLAN tags, and IP that leaves
// without a label. It is a kernel of its own so that bursts without such frames pay nothing.
//
// A frame is built from the back in stores of 16 bytes. What a store has in front of the bytes that
// it means, the next one covers, and the last one's lie in the headroom.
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
  static constexpr uint32_t kNoIp =
      feature::unsupported(feature::kRewrite, Route::kTakesIp | Route::kPushPair);
  static constexpr uint32_t kMargin = kEntrySize;  // for Adjacency::unlabelled_overhead
  static constexpr uint32_t kSpill = sizeof(Row) - kMacsSize;

  // NOLINTNEXTLINE(*-member-init): planning writes the columns
  VectorRestack(Burst& burst, const Tables& tables) : Out(burst, tables) {}

  uint64_t run(uint64_t which) {
    L::each(burst_, [&](size_t first) {
      const Mask wanted = L::any_bit(L::lanes_of(which >> first), L::at(burst_.top, first),
                                     L::all(Entry::kTtlAboveOne));
      if (L::any(wanted)) plan(first, wanted);
    });
    for_each_frame(keeps_ip_, [&](size_t i) { store(burst_.frame[i] + ttl_at_[i], ttl_word_[i]); });
    for_each_bit(taken_ & ~(labelled_ | keeps_ip_), [&](size_t i) {
      uint8_t& exposed_ttl = burst_.frame[i][kept_[i] + kEntrySize - 1];
      exposed_ttl = std::min<uint8_t>(exposed_ttl, burst_.top[i].ttl() - 1);
    });
    for_each_bit(labelled_ & ~paired_, [&](size_t i) { push_labels<false>(i); });
    for_each_bit(labelled_ & paired_, [&](size_t i) { push_labels<true>(i); });
    for_each_frame(taken_, [&](size_t i) { finish(i); });
    for_each_bit(prioritized_, [&](size_t i) {
      set_priority(burst_.frame[i] + start_[i], kEthernetSize + kVlanTagSize, burst_.top[i].tc());
    });
    return which & ~taken_;
  }

  void plan(size_t first, Mask usual) {
    const Words action_flags = L::at(burst_.action_flags, first);
    const Mask is_ip = L::with_flags(usual, action_flags, Route::kTakesIp, kNoIp);
    usual = is_ip | L::no_bit(usual, action_flags, L::all(kNoLabelled));

    const Words count = Out::label_count(first);
    const Mask labelled = L::less(usual, Words{}, count);
    const Words pair = L::select(
        L::any_bit(labelled, action_flags, L::all(Route::kPushPair)),
        L::least((action_flags & ~Route::kActionBits) >> Route::kPairBelowShift, count), Words{});
    const Mask paired = L::less(usual, Words{}, pair);
    const Words kept = L::at(burst_.stack, first) + L::select(is_ip, Words{}, L::all(kEntrySize));
    const Mask keeps_ip = is_ip | L::any_bit(L::without(usual, labelled), L::at(burst_.top, first),
                                             L::all(Entry::kBottomBit));
    Payload payload{.length = L::at(burst_.length, first) - kept,
                    .type = L::all(ethertype::kMpls.wire())};
    if (L::any(keeps_ip)) payload = plan_packet(first, keeps_ip, kept, payload);

    const typename Out::Links link = Out::gather_links(first);
    const Words header_size = link.header_size;
    const Words entries = (count + L::select(paired, L::all(2), Words{})) * kEntrySize;
    const Words length = header_size + entries + payload.length;
    const Words start = kept - entries - header_size;
    // Only links with an Ethernet header of their own, which a bundle lacks, and one tag at most.
    usual = L::less(usual, L::all(kEthernetSize - 1), header_size);
    usual = L::less(usual, header_size, L::all(kEthernetSize + kVlanTagSize + 1));
    usual = L::less(usual, L::all(kEntrySize - 1), payload.length);
    usual = L::less(usual, L::select(labelled, length, length + kMargin), link.max_frame + 1) &
            L::no_bit(usual, L::at(burst_.headroom, first) + start - kSpill, L::all(1U << 31));

    store(&kept_[first], kept);
    store(&pair_[first], pair);
    store(&start_[first], start);
    store(&type_at_[first], kept - entries - uint32_t{sizeof(Be16)});
    store(&type_[first], L::select(labelled, L::all(ethertype::kMpls.wire()), payload.type));
    store(&header_[first], Out::link(first) * uint32_t{sizeof(Adjacency)} + header_size);
    store(&burst_.length[first], L::select(usual, length, L::at(burst_.length, first)));
    L::narrow(&burst_.link[first],
              L::select(usual, Out::link(first), L::widen(&burst_.link[first])));
    burst_.exits |= uint64_t{L::union_of(L::select(usual, link.other_exits, Words{}))} << 32 |
                    L::union_of(L::select(usual, link.ports, Words{}));
    taken_ |= L::bits_at(usual, first);
    labelled_ |= L::bits_at(usual & labelled, first);
    paired_ |= L::bits_at(paired, first);
    prioritized_ |= L::bits_at(L::any_bit(usual, link.marks_priority, ~Words{}), first);
    keeps_ip_ |= L::bits_at(usual & keeps_ip, first);
  }

  struct Payload {
    Words length;
    Words type;
  };

  /// The length is 0 unless it is a whole IP packet that is no echo request by its address
  /// (RFC 8029 §4.3).
  Payload plan_packet(size_t first, Mask wanted, Words offset, const Payload& other) {
    typename L::Pointers at;  // NOLINT(*-member-init)
    L::aim(at.data(), &burst_.frame[first], offset,
           L::less(wanted, L::all(sizeof(Row) * 2 - 1), other.length));
    const auto packet = L::gather_wide([&](size_t lane) { return at[lane]; });
    const Words* words = packet.words;
    const Words length4 = L::ipv4_length(words[0]);
    const Words length6 = L::ipv6_length(words[1]);
    Mask v4 = L::equal(wanted, L::byte(words[0], 0), L::all(kPlainIpv4));
    v4 = L::any_bit(L::less(v4, L::all(sizeof(Ipv4Header) - 1), length4),
                    words[4] ^ kLoopbackNetwork, L::all(UINT8_MAX));
    const Mask v6 =
        L::any_bit(L::equal(wanted, words[0] & kVersionBits, L::all(6 << 4)), words[6], ~Words{});

    const Words ttl = L::least((L::at(burst_.top, first) & Entry::kTtlBits) - 1,
                               L::select(v4, L::byte(words[2], 0), L::byte(words[1], 3)));
    store(&ttl_at_[first], offset + L::select(v4, L::all(8), L::all(4)));
    store(&ttl_word_[first],
          L::select(v4, Out::with_ipv4_ttl(words[2], ttl), Out::with_last_byte(words[1], ttl)));

    const Words length = L::select(v4, length4, length6);
    const Words type =
        L::select(v4, L::all(ethertype::kIpv4.wire()), L::all(ethertype::kIpv6.wire()));
    return {L::select(L::less(v4 | v6, length, other.length + 1), length,
                      L::select(wanted, Words{}, other.length)),
            L::select(wanted, type, other.type)};
  }

  /// Puts `count` entries in front of `end`, from the labels in front of `labels_end`, and gives
  /// the last the `bottom` bit. What it reads before the first label is of the same block.
  static void prepend(uint8_t* end, const uint32_t* labels_end, int count, uint32_t class_and_ttl,
                      uint32_t bottom) {
    using Four = uint32_t __attribute__((vector_size(16)));
    for (Four last = {0, 0, 0, bottom}; count > 0; count -= 4, last = Four{}) {
      const auto entries = reinterpret_cast<Row>(load<Four>(labels_end -= 4) << Entry::kLabelShift |
                                                 class_and_ttl | last);
      store(end -= sizeof(Row), __builtin_shufflevector(entries, entries, 3, 2, 1, 0, 7, 6, 5, 4,
                                                        11, 10, 9, 8, 15, 14, 13, 12));
    }
  }

  template <bool Paired>
  void push_labels(size_t i) const {
    const NextHop& hop = Out::hop(i);
    const uint32_t* labels = hop.stack(Out::arena_).data();
    const int count = hop.label_count;
    const uint32_t top = burst_.top[i].word();
    const uint32_t class_and_ttl = (top & Entry::kTcAndTtlBits) - 1;
    uint8_t* kept = burst_.frame[i] + kept_[i];
    const int above = Paired ? static_cast<int>(pair_[i]) : 0;
    prepend(kept, labels + count, count - above, class_and_ttl, top & Entry::kBottomBit);
    if constexpr (Paired) {
      uint8_t* pair = kept - ptrdiff_t{count - above + 2} * kEntrySize;
      const EntropyPair entries(label_from_hash(burst_.hash[i]),
                                class_and_ttl | (count == above ? top & Entry::kBottomBit : 0));
      store(pair, Be32(entries.indicator));
      store(pair + kEntrySize, Be32(entries.entropy));
      prepend(pair, labels + above, above, class_and_ttl, 0);
    }
  }

  void finish(size_t i) const {
    uint8_t* type = burst_.frame[i] + type_at_[i];
    store(type - sizeof(Row),
          load<Row>(Out::adjacencies_ + header_[i] - sizeof(Be16) - sizeof(Row)));
    store(type, static_cast<uint16_t>(type_[i]));
    Out::resize(i, start_[i]);
  }

  // Offsets from the frame as it was received.
  alignas(64) Burst::Column<uint32_t> kept_;  // what lies under the new labels
  Burst::Column<int32_t> start_;
  Burst::Column<int32_t> type_at_;
  Burst::Column<uint32_t> ttl_at_;

  Burst::Column<uint32_t> ttl_word_;
  Burst::Column<uint32_t> type_;
  Burst::Column<uint32_t> pair_;    // as Outgoing::pair_position
  Burst::Column<uint32_t> header_;  // where the link's would end among the adjacencies

  // A bit for each frame.
  uint64_t taken_ = 0;
  uint64_t labelled_ = 0;  // gets new labels
  uint64_t paired_ = 0;
  uint64_t keeps_ip_ = 0;
  uint64_t prioritized_ = 0;
};

}  // namespace braid
