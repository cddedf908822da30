#pragma once

#include "pipelines/parse/ipv4_kernel.h"

namespace braid {

template <class Simd>
class VectorParse : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;
  using Mask = Simd::Mask;
  using Role = Attachment::Role;

 public:
  /// One pass takes what most ports carry, which is labels without a tag, and keeps every frame's
  /// first words. A second sorts out the rest from those.
  [[gnu::flatten]] static uint64_t parse(Burst& burst, const Tables& tables) {
    const PortTable& port = tables.port(burst.port);
    const uint64_t fit =
        read_buffers(burst, port) & (port.shutdown || port.is_member ? 0 : burst.all());
    Heads heads;  // NOLINT(*-member-init)
    const uint64_t labelled = read_heads(burst, port, fit, heads);
    const uint64_t taken = port.untagged.role == Role::kCore ? labelled : 0;
    burst.stale_cache = burst.all() & ~taken;
    if (taken == fit) [[likely]]
      return burst.stale_cache;
    return take_others(burst, tables, heads, fit & ~taken) & ~taken;
  }

 private:
  struct Sizes {
    Words headroom;
    Words length;
    Words in_buffer;
  };

  /// Sets `burst.frame`.
  static Sizes find_frames(Burst& burst, size_t first) {
    static_assert(offsetof(rte_mbuf, buf_addr) == 0 && offsetof(rte_mbuf, data_off) == 16 &&
                  offsetof(rte_mbuf, pkt_len) == 36 && offsetof(rte_mbuf, data_len) == 40);
    if constexpr (Simd::kPermutes) {
      // The address, pkt_len, and then data_off and data_len in one word.
      const auto [low, high, length, shorts] =
          Simd::gather_picked({0, 1, 2, 3, 18, 19, 8, 20}, [&](size_t lane) {
            return burst.mbuf[first + lane];
          }).words;
      const auto buffer = L::zip(low, high);
      const auto offset = L::zip(L::low_half(shorts), Words{});
      store(&burst.frame[first], Simd::add_pairs(buffer.low, offset.low));
      store(&burst.frame[first + Simd::kLanes / 2], Simd::add_pairs(buffer.high, offset.high));
      return {L::low_half(shorts), length, shorts >> 16};
    } else {
      const auto fields = L::gather_wide([&](size_t lane) {
        const rte_mbuf* mbuf = burst.mbuf[first + lane];
        burst.frame[first + lane] = static_cast<uint8_t*>(mbuf->buf_addr) + mbuf->data_off;
        return reinterpret_cast<const uint8_t*>(&mbuf->data_off);
      });
      return {L::low_half(fields.words[0]), fields.words[5], L::low_half(fields.words[6])};
    }
  }

  /// Returns the frames that are whole in their buffers, and neither too short nor too long.
  static uint64_t read_buffers(Burst& burst, const PortTable& port) {
    const size_t size = burst.size;
    const Words longest = L::all(port.max_received);
    L::pad(burst.mbuf, size, burst.mbuf[0]);

    Words bytes{};
    uint64_t fit = 0;
    L::each(burst, [&](size_t first) {
      const auto [headroom, length, in_buffer] = find_frames(burst, first);
      const Mask present = L::first_lanes(size - first);
      store(&burst.stack[first], L::all(kEthernetSize));
      store(&burst.headroom[first], headroom);
      store(&burst.length[first], length);
      bytes += L::select(present, length, Words{});
      const Words unfit = (length ^ in_buffer) | L::outside(length, L::all(kBelowCache), longest);
      fit |= L::bits_at(L::equal(present, unfit, Words{}), first);
    });
    burst.received_bytes = L::sum_of(bytes);
    return fit;
  }

  struct Heads {
    alignas(64) Burst::Column<uint32_t> type;     // as on the wire
    alignas(64) Burst::Column<uint32_t> foreign;  // zero if the frame is for the port's MAC
  };

  /// Returns the labelled frames for the port's MAC.
  static uint64_t read_heads(Burst& burst, const PortTable& port, uint64_t fit, Heads& heads) {
    const Words mac_start = L::all(load<uint32_t>(port.usual_header.data()));
    const Words mac_end = L::all(load<uint16_t>(&port.usual_header[4]));
    const Words start_bits = L::all(load<uint32_t>(port.usual_mask.data()));
    const Words end_bits = L::all(load<uint16_t>(&port.usual_mask[4]));

    uint64_t taken = 0;
    L::each(burst, [&](size_t first) {
      Mask usual = L::every();
      typename L::Pointers start;  // NOLINT(*-member-init)
      const uint8_t* const* from = &burst.frame[first];
      if ((~fit >> first & L::bits(usual)) != 0) [[unlikely]] {
        usual = L::lanes_of(fit >> first);
        L::aim(start.data(), &burst.frame[first], Words{}, usual);
        from = start.data();
      }
      const auto frame = L::gather_frames([&](size_t lane) { return from[lane]; });
      const Words* head = &frame.words[2];
#pragma GCC unroll 6
      for (size_t n = 0; n < kCachedWords; ++n) store(&burst.header_cache[n][first], head[n]);
      const Words type = frame.words[1] >> 16;
      const Words foreign =
          ((frame.words[0] ^ mac_start) & start_bits) | ((frame.words[1] ^ mac_end) & end_bits);
      store(&heads.type[first], type);
      store(&heads.foreign[first], foreign);
      usual = L::equal(usual, foreign | (type ^ ethertype::kMpls.wire()), Words{});
      store(&burst.top[first], L::select(usual, L::swap_bytes(head[0]), Words{}));
      taken |= L::bits_at(usual, first);
    });
    return taken;
  }

  /// Returns all frames but those that it takes.
  [[gnu::noinline, gnu::flatten]] static uint64_t take_others(Burst& burst, const Tables& tables,
                                                              const Heads& heads, uint64_t which) {
    uint64_t routed = 0;
    uint64_t carried = 0;
    L::each(burst, [&](size_t first) {
      Others others{burst, first, L::lanes_of(which >> first), L::at(heads.type, first)};
      if (!L::any(others.usual)) return;
      others.read_past_tags(tables);
      const Mask whole = others.take_for_pseudowires();
      carried |= L::bits_at(whole, first);
      routed |= L::bits_at(others.take_routed(L::at(heads.foreign, first), whole), first);
    });
    burst.stale_cache &= ~routed;
    return burst.all() & ~(routed | carried);
  }

  /// One vector of frames that are tagged, or not labelled.
  struct Others {
    static constexpr uint32_t kMoreBytes = 16;

    Burst& burst;
    size_t first = 0;
    Mask usual;
    Words type;
    Words control{};     // of the tag
    Words attachment{};  // its role, and its VRF in the high half
    Words circuit{};
    Words offset{};
    bool has_tags = false;
    Words word[kCachedWords + 1]{};  // NOLINT(*-avoid-c-arrays): from `offset` on

    Mask is(Mask among, Be16 wanted) const { return L::equal(among, type, L::all(wanted.wire())); }
    Mask is_tag(Mask among) const { return L::is_tag(among, type); }
    Mask has(Mask among, Role role) const {
      return L::equal(among, L::byte(attachment, 0), L::all(raw(role)));
    }

    void read_past_tags(const Tables& tables) {
      static_assert(offsetof(Attachment, vrf) == 2 && offsetof(Attachment, pseudowire) == 4);
      const PortTable& port = tables.port(burst.port);
      attachment = L::all(load<uint32_t>(&port.untagged));
      circuit = L::all(raw(port.untagged.pseudowire));
      offset = L::all(kEthernetSize);
#pragma GCC unroll 6
      for (size_t n = 0; n < kCachedWords; ++n) word[n] = L::at(burst.header_cache[n], first);
      const Mask tagged = is_tag(usual);
      const Mask needs_more = tagged | is(usual, ethertype::kIpv6);
      if (!L::any(needs_more)) return;

      const Mask has_more =
          L::less(needs_more, L::all(kBelowCache + kMoreBytes - 1), L::at(burst.length, first));
      usual = L::without(usual, needs_more) | has_more;
      typename L::Pointers at;  // NOLINT(*-member-init)
      L::aim(at.data(), &burst.frame[first], L::all(kBelowCache), has_more);
      const typename Simd::Chunk more = L::gather_at(at, 0);
      word[kCachedWords] = more.words[0];
      has_tags = L::any(tagged);
      if (!has_tags) return;

      control = L::select(tagged, L::swap_bytes(word[0]) >> 16, Words{});
      type = L::select(tagged, word[0] >> 16, type);
      offset = L::select(tagged, offset + kVlanTagSize, offset);
#pragma GCC unroll 7
      for (size_t n = 0; n <= kCachedWords; ++n)
        word[n] = L::select(tagged, n < kCachedWords ? word[n + 1] : more.words[1], word[n]);
      if (port.untagged.role != Role::kPseudowire) find_attachments(tables, port);
    }

    /// As Tables::attachment.
    void find_attachments(const Tables& tables, const PortTable& port) {
      const Words vlan = control & kVlanIdBits;
      alignas(64) std::array<uint32_t, Simd::kLanes> vlans;  // NOLINT(*-member-init)
      store(vlans.data(), vlan);
      const Attachment* on_port = &tables.vlans[raw(burst.port) * kVlans];
      const auto own = L::gather([&](size_t lane) { return &on_port[vlans[lane]]; });
      Mask counts = L::any_bit(usual, vlan, vlan);
      if (!port.faces_customers) counts = L::any_bit(counts, own.words[0], L::all(UINT8_MAX));
      attachment = L::select(counts, own.words[0], attachment);
      circuit = L::select(counts, own.words[1], circuit);
    }

    Mask take_for_pseudowires() const {
      Mask carried = has(usual, Role::kPseudowire);
      if (!L::any(carried)) return carried;
      carried = L::without(carried, is_tag(carried) | is(carried, ethertype::kMacControl));
      L::put(burst.kind, first, L::select(carried, L::all(raw(Burst::Kind::kEthernet)), Words{}));
      L::blend(burst.stack, first, carried, Words{});
      L::blend(burst.top, first, carried, (control >> 4 & Entry::kTcBits) | Entry::kBottomBit);
      store(&burst.circuit[first], circuit);
      return carried;
    }

    Mask take_routed(Words foreign, Mask carried) const {
      const Mask ours = L::equal(usual, foreign, Words{});
      const Mask core = has(ours, Role::kCore);
      const Mask routes_ip = core | has(ours, Role::kCustomer);
      if (!L::any(routes_ip)) return routes_ip;
      const Words available = L::at(burst.length, first) - offset;
      const VectorIpv4<Simd> ip{word[0], word[1], word[2], word[3], word[4]};
      const Mask v4 = L::equal(is(routes_ip, ethertype::kIpv4), ip.faults(available), Words{});
      Mask v6 = is(routes_ip, ethertype::kIpv6);
      if (L::any(v6)) v6 = L::equal(v6, ipv6_faults(available), Words{});
      const Mask labelled = is(core, ethertype::kMpls);
      const Mask taken = v4 | v6 | labelled;

      const Words swapped = L::swap_bytes(word[0]);
      const Words top6 = (swapped >> 16 & Entry::kTcBits) | Entry::kBottomBit | L::byte(word[1], 3);
      L::blend(burst.top, first, taken,
               L::select(v4, ip.top() | ip.ttl(), L::select(v6, top6, swapped)));
      // The padding stays behind.
      L::blend(burst.length, first, v4 | v6,
               L::select(v4, ip.length(), L::ipv6_length(word[1])) + offset);
      store(&burst.destination[first], L::swap_bytes(ip.destination));
      static_assert(raw(Burst::Kind::kLabelled) == 0 && raw(Burst::Ip::kNoLookup) == 0);
      L::put(burst.kind, first,
             L::select(v4 | v6, L::all(raw(Burst::Kind::kIp)),
                       L::select(carried, L::all(raw(Burst::Kind::kEthernet)), Words{})));
      L::put(burst.ip, first,
             L::select(v4, L::all(raw(Burst::Ip::kPlainIpv4)),
                       L::select(v6, L::all(raw(Burst::Ip::kPlainIpv6)), Words{})));
      L::narrow(&burst.vrf[first], attachment >> 16);
      if (!has_tags) return taken;
      L::blend(burst.stack, first, taken, offset);
#pragma GCC unroll 6
      for (size_t n = 0; n < kCachedWords; ++n) store(&burst.header_cache[n][first], word[n]);
      return taken;
    }

    /// Zero for a whole packet whose addresses start with neither 00, as the special ones do, nor
    /// FE or FF, and which has no hop-by-hop options.
    Words ipv6_faults(Words available) const {
      const auto special = [](Words start) {
        return L::outside(L::byte(start, 0), L::all(1), L::all(0xFD));
      };
      return ((word[0] & kVersionBits) ^ 6 << 4) | (available - L::ipv6_length(word[1])) >> 31 |
             special(word[2]) | special(word[kCachedWords]) | (L::byte(word[1], 2) - 1) >> 31;
    }
  };
};

}  // namespace braid
