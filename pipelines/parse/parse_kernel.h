#pragma once

#include "pipelines/parse/ipv4_kernel.h"

namespace braid {

template <class Simd>
class VectorParse : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;
  using Mask = Simd::Mask;

 public:
  [[gnu::flatten]] static uint64_t labelled(Burst& burst, const PortTable& port) {
    return take_usual(burst, port, ethertype::kMpls,
                      [&](size_t first, Mask usual, const Words* head) {
                        store(&burst.top[first], L::select(usual, L::swap_bytes(head[0]), Words{}));
                        return usual;
                      });
  }

  [[gnu::flatten]] static uint64_t tagged(Burst& burst, const PortTable& port) {
    return take_usual(
        burst, port, ethertype::kVlan, [&](size_t first, Mask usual, const Words* head) {
          usual = L::equal(usual, head[0] >> 16, L::all(ethertype::kMpls.wire()));
          store(&burst.stack[first],
                L::select(usual, L::all(kEthernetSize + kVlanTagSize), L::all(kEthernetSize)));
          store(&burst.top[first], L::select(usual, L::swap_bytes(head[1]), Words{}));
          return usual;
        });
  }

  /// The class is by precedence.
  [[gnu::flatten]] static uint64_t ipv4(Burst& burst, const PortTable& port) {
    return take_usual(
        burst, port, ethertype::kIpv4, [&](size_t first, Mask usual, const Words* head) {
          const VectorIpv4<Simd> ip{head[0], head[1], head[2], head[3], head[4]};
          const Words received = L::at(burst.length, first);
          const Mask plain = L::equal(usual, ip.faults(received - kEthernetSize), Words{});
          store(&burst.top[first], L::select(plain, ip.top() | ip.ttl(), Words{}));
          store(&burst.destination[first], L::swap_bytes(ip.destination));
          // The padding stays behind.
          store(&burst.length[first], L::select(plain, ip.length() + kEthernetSize, received));
          return plain;
        });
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

  /// `take(first, usual, head)` returns the lanes that it has dealt with.
  template <class Take>
  static uint64_t take_usual(Burst& burst, const PortTable& port, Be16 type, Take take) {
    const uint64_t fit = read_buffers(burst, port);
    const uint32_t type_word = uint32_t{type.wire()} << 16;
    const Words mac_start = L::all(load<uint32_t>(port.usual_header.data()));
    const Words mac_end_and_type = L::all(load<uint16_t>(&port.usual_header[4]) | type_word);
    const Words start_bits = L::all(load<uint32_t>(port.usual_mask.data()));
    const Words end_bits = L::all(load<uint16_t>(&port.usual_mask[4]) | kHighHalf);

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
      const Words foreign = ((frame.words[0] ^ mac_start) & start_bits) |
                            ((frame.words[1] ^ mac_end_and_type) & end_bits);
      taken |= L::bits_at(take(first, L::equal(usual, foreign, Words{}), head), first);
    });
    return burst.all() & ~taken;
  }
};

}  // namespace braid
