// What VectorRewrite leaves and is still usual: several labels, VLAN tags, and IP that leaves
// without a label. It is a kernel of its own so that bursts without such frames pay nothing, and
// it counts on VectorRewrite having filled the spare lanes of `route` and `hop`.
#pragma once

#include "pipelines/vector/lanes.h"

namespace braid {

template <class Simd>
class VectorRestack : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;
  using Mask = Simd::Mask;
  using Chunk = Simd::Chunk;

 public:
  [[gnu::flatten]] static uint64_t restack(Burst& burst, const Tables& tables, uint64_t which) {
    return VectorRestack(burst, tables).run(which);
  }

 private:
  static constexpr uint32_t kUnusual = Route::kPipeTtl | Route::kPopPair | Route::kPropagateTc |
                                       Route::kPoliced | Route::kEndsPseudowire;
  static constexpr uint32_t kMargin = kEntrySize;  // for Adjacency::unlabelled_overhead

  // NOLINTNEXTLINE(*-member-init): planning writes the columns
  VectorRestack(Burst& burst, const Tables& tables)
      : burst_(burst), arena_(tables.arena), adjacencies_(tables.adjacencies) {}

  uint64_t run(uint64_t which) {
    const size_t size = burst_.size;

    for (size_t first = 0; first < size; first += Simd::kLanes) {
      const Mask wanted = L::any_bit(L::lanes_of(which >> first), L::at(burst_.top, first),
                                     L::all(0xFE));  // TTL above 1
      if (L::any(wanted)) plan(first, wanted);
    }
    for_each_frame(keeps_ip_, [&](size_t i) { set_ip_ttl(kept(i), burst_.top[i].ttl() - 1); });
    for_each_frame(labelled_, [&](size_t i) { push_labels(i); });
    for_each_frame(taken_ & ~labelled_, [&](size_t i) { send_what_is_kept(i); });
    for_each_frame(taken_, [&](size_t i) { resize(i); });
    return which & ~taken_;
  }

  Chunk cells(const Burst::Column<Cell>& column, size_t first, size_t before) const {
    return L::gather([&](size_t lane) {
      return arena_ + size_t{raw(column[first + lane])} * kCellSize - before;
    });
  }

  void plan(size_t first, Mask usual) {
    const Words features = L::at(burst_.doings, first);
    const Words hop = cells(burst_.hop, first, 8).words[3];
    const auto has = [&](Mask among, uint32_t any_of) {
      return L::any_bit(among, features, L::all(feature_bits(any_of)));
    };
    const Words top = L::at(burst_.top, first);
    usual = L::without(usual, has(usual, kUnusual));
    const Mask is_ip = has(usual, Route::kPlainPush);
    usual = is_ip | L::without(usual, has(usual, Route::kNoPlainSwap));

    const Words count = hop >> 16 & 0xFF;
    const Mask labelled = L::less(usual, Words{}, count);
    const Mask paired = has(labelled, Route::kPushPair);
    const Words below = features >> 8 & 0x1F;
    const Words pair =
        L::select(paired, L::select(L::less(paired, below, count), below, count), Words{});
    const Words kept = L::at(burst_.stack, first) + L::select(is_ip, Words{}, L::all(kEntrySize));
    Words rest = L::at(burst_.length, first) - kept;
    const Mask exposes =
        L::any_bit(L::without(usual, is_ip | labelled), top, L::all(Entry::kBottomBit));
    if (L::any(exposes)) rest = L::select(exposes, packet_length(first, exposes, kept, rest), rest);

    store(&link_[first], hop & 0xFFFF);
    static_assert(offsetof(Adjacency, max_frame) == 24 && offsetof(Adjacency, header_size) == 28 &&
                  offsetof(Adjacency, is_bundle) == 30);
    const Chunk link = L::gather([&](size_t lane) {
      return reinterpret_cast<const uint8_t*>(&adjacency(first + lane).exits);
    });
    const Words data_off = L::at(burst_.headroom, first);
    const Words entries = count + L::select(L::less(paired, Words{}, pair), L::all(2), Words{});
    const Words added = (link.words[3] & 0xFF) + entries * kEntrySize;
    const Words needed = L::select(labelled, added, added + kMargin);
    usual =
        L::less(L::no_bit(usual, link.words[3], L::all(0xFF0000)), L::all(kEntrySize - 1), rest);
    usual = L::less(usual, needed + rest, (link.words[2] & 0xFFFF) + 1) &
            L::less(usual, needed, data_off + kept + 1);

    store(&kept_[first], kept);
    store(&added_[first], added);
    store(&pair_[first], pair);
    store(&data_off_[first], data_off + kept - added);
    store(&burst_.length[first], L::select(usual, added + rest, L::at(burst_.length, first)));
    burst_.exits |= uint64_t{L::union_of(L::select(usual, link.words[1], Words{}))} << 32 |
                    L::union_of(L::select(usual, link.words[0], Words{}));
    taken_ |= L::bits_at(usual, first);
    labelled_ |= L::bits_at(usual & labelled, first);
    keeps_ip_ |= L::bits_at(usual & (is_ip | exposes), first);
  }

  /// Of a whole IP packet that is no echo request by its address (RFC 8029 §4.3), or else 0.
  Words packet_length(size_t first, Mask exposes, Words offset, Words available) const {
    typename L::Pointers at;  // NOLINT(*-member-init)
    const Mask fits = L::less(exposes, L::all(27), available);
    L::aim(at.data(), &burst_.frame[first], offset, fits);
    const Chunk head = L::gather_at(at, 0);
    const Chunk addresses = L::gather_at(at, 12);
    const Words length4 = L::swap_bytes(head.words[0]) & 0xFFFF;
    const Words length6 = (L::swap_bytes(head.words[1]) >> 16) + uint32_t{sizeof(Ipv6Header)};
    Mask v4 = L::equal(fits, head.words[0] & 0xFF, L::all(0x45));
    v4 = L::any_bit(L::less(v4, L::all(sizeof(Ipv4Header) - 1), length4), addresses.words[1] ^ 127,
                    L::all(0xFF));
    const Mask v6 = L::any_bit(L::equal(fits, head.words[0] & 0xF0, L::all(0x60)),
                               addresses.words[3], ~Words{});
    const Words length = L::select(v4, length4, length6);
    return L::select(L::less(v4 | v6, length, available + 1), length, Words{});
  }

  const Adjacency& adjacency(size_t i) const { return adjacencies_[link_[i]]; }
  uint8_t* kept(size_t i) const { return burst_.frame[i] + kept_[i]; }

  void push_labels(size_t i) const {
    const auto& hop =
        *reinterpret_cast<const NextHop*>(arena_ + size_t{raw(burst_.hop[i])} * kCellSize);
    const Entry top = burst_.top[i];
    const uint32_t class_and_ttl = (top.word() & 0xEFF) - 1;
    const uint32_t pair = pair_[i];
    const Adjacency& link = adjacency(i);
    uint8_t* start = kept(i) - added_[i];
    uint8_t* at = start + link.header_size;
    const auto append = [&](uint32_t label, uint32_t rest) {
      store(std::exchange(at, at + kEntrySize), Be32(label << Entry::kLabelShift | rest));
    };
    store(start, link.header);
    store(at - sizeof(Be16), ethertype::kMpls);
    for (uint32_t above = 0; const uint32_t label : hop.stack(arena_)) {
      append(label, class_and_ttl);
      if (++above != pair) continue;
      append(raw(Label::kEntropyIndicator), class_and_ttl);
      append(label_from_hash(burst_.hash[i]), class_and_ttl & 0xE00);
    }
    at[-2] |= top.bottom() ? 1 : 0;
  }

  void send_what_is_kept(size_t i) const {
    uint8_t* payload = kept(i);
    Be16 type = ethertype::kMpls;
    if ((keeps_ip_ >> i & 1) != 0) {
      type = payload[0] >> 4 == 4 ? ethertype::kIpv4 : ethertype::kIpv6;
    } else {
      payload[kEntrySize - 1] = burst_.top[i].ttl() - 1;
    }
    adjacency(i).write_header(payload, type);
  }

  void resize(size_t i) const {
    rte_mbuf& mbuf = *burst_.mbuf[i];
    mbuf.pkt_len = mbuf.data_len = static_cast<uint16_t>(burst_.length[i]);
    mbuf.data_off = static_cast<uint16_t>(data_off_[i]);
    burst_.link[i] = static_cast<LinkId>(link_[i]);
  }

  alignas(64) Burst::Column<uint32_t> link_;
  Burst::Column<uint32_t> kept_;   // the offset of what lies under the new labels
  Burst::Column<uint32_t> added_;  // the bytes in front of that
  Burst::Column<uint32_t> pair_;   // as Outgoing::pair_position
  Burst::Column<uint32_t> data_off_;

  // A bit for each frame.
  uint64_t taken_ = 0;
  uint64_t labelled_ = 0;  // gets new labels
  uint64_t keeps_ip_ = 0;

  Burst& burst_;
  const std::byte* arena_;
  const Adjacency* adjacencies_;
};

}  // namespace braid
