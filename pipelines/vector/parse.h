#pragma once

#include "pipelines/vector/lanes.h"

namespace braid {

template <class Simd>
class VectorParse : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;
  using Mask = Simd::Mask;
  using Chunk = Simd::Chunk;

 public:
  [[gnu::flatten]] static uint64_t labelled(Burst& burst, const PortTable& port) {
    return each(burst, port, ethertype::kMpls,
                [&](size_t first, Mask usual, const auto& read, Words) {
                  const Words top = L::swap_bytes(read(kEthernetSize).words[0]);
                  store(&burst.top[first], L::select(usual, top, Words{}));
                  return usual;
                });
  }

  /// A sound header without options, between ordinary addresses. The class is by precedence.
  [[gnu::flatten]] static uint64_t ipv4(Burst& burst, const PortTable& port) {
    return each(burst, port, ethertype::kIpv4,
                [&](size_t first, Mask usual, const auto& read, Words available) {
                  const Chunk head = read(kEthernetSize);
                  const Words last = read(kEthernetSize + 4).words[3];
                  Words sum = (last & 0xFFFF) + (last >> 16);
#pragma GCC unroll 4
                  for (const Words word : head.words) sum += (word & 0xFFFF) + (word >> 16);
                  const Words length = (L::swap_bytes(head.words[0]) & 0xFFFF) + kEthernetSize;

                  const Words faults = ((head.words[0] & 0xFF) ^ 0x45) |
                                       (((sum & 0xFFFF) + (sum >> 16)) ^ 0xFFFF) |
                                       outside(length, L::all(kShortest), available) |
                                       special(head.words[3] & 0xFF) | special(last & 0xFF);
                  const Mask plain = L::equal(usual, faults, Words{});

                  const Words top =
                      (head.words[0] >> 4 & 0xE00) | Entry::kBottomBit | (head.words[2] & 0xFF);
                  store(&burst.top[first], L::select(plain, top, Words{}));
                  store(&burst.destination[first], L::swap_bytes(last));
                  store(&burst.length[first],
                        L::select(plain, length, available));  // the padding stays behind
                  return plain;
                });
  }

 private:
  /// Long enough for an IPv4 header, and so for two label stack entries.
  static constexpr uint32_t kShortest = kEthernetSize + sizeof(Ipv4Header);
  static constexpr size_t kLengthsAt = offsetof(rte_mbuf, pkt_len) - 4;
  static_assert(offsetof(rte_mbuf, data_len) == kLengthsAt + 8);

  // A check gives a word that is not zero where it fails. Words combine at once, but each of a row
  // of comparisons would wait for the mask before it.
  static Words outside(Words value, Words least, Words most) {
    return ((value - least) | (most - value)) >> 31;
  }
  static Words special(Words first_byte) {
    return outside(first_byte, L::all(1), L::all(223)) | ((first_byte ^ 127) - 1) >> 31;
  }

  /// `take(first, usual, read, lengths)` returns the lanes that it has dealt with.
  template <class Take>
  static uint64_t each(Burst& burst, const PortTable& port, Be16 type, Take take) {
    const size_t size = burst.size;
    const Words mac_head = L::all(load<uint32_t>(port.usual_header.data()));
    const Words mac_tail = L::all(load<uint32_t>(&port.usual_header[4]));
    const Words head_bits = L::all(load<uint32_t>(port.usual_mask.data()));
    const Words tail_bits = L::all(load<uint32_t>(&port.usual_mask[4]));
    const Words longest = L::all(port.max_received);
    L::pad(burst.mbuf, size, burst.mbuf[0]);

    Words bytes{};
    uint64_t taken = 0;
    for (size_t first = 0; first < size; first += Simd::kLanes) {
      typename L::Pointers start;  // NOLINT(*-member-init)
      const Chunk buffer = L::gather([&](size_t lane) {
        const rte_mbuf* mbuf = burst.mbuf[first + lane];
        burst.frame[first + lane] = static_cast<uint8_t*>(mbuf->buf_addr) + mbuf->data_off;
        return reinterpret_cast<const uint8_t*>(mbuf) + kLengthsAt;
      });
      const Mask present = L::first_lanes(size - first);
      const Words length = buffer.words[1];
      store(&burst.length[first], length);
      bytes += L::select(present, length, Words{});

      const Words unfit =
          (length ^ (buffer.words[2] & 0xFFFF)) | outside(length, L::all(kShortest), longest);
      Mask usual = L::equal(present, unfit, Words{});
      const uint8_t* const* from = &burst.frame[first];
      if (L::any(~usual)) [[unlikely]] {
        L::aim(start.data(), &burst.frame[first], Words{}, usual);
        from = start.data();
      }
      const auto read = [&](size_t offset) {
        return L::gather([&](size_t lane) { return from[lane] + offset; });
      };
      const Chunk link = read(0);
      const Words foreign = ((link.words[0] ^ mac_head) & head_bits) |
                            ((link.words[1] ^ mac_tail) & tail_bits) |
                            ((link.words[3] & 0xFFFF) ^ type.wire());
      usual = L::equal(usual, foreign, Words{});
      taken |= L::bits_at(take(first, usual, read, length), first);
    }
    burst.received_bytes = L::sum_of(bytes);
    return burst.all() & ~taken;
  }
};

}  // namespace braid
