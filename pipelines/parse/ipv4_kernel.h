// The check of an IPv4 header, which parse and look_up both make.
#pragma once

#include "pipelines/vector/lanes.h"

namespace braid {

/// A header as five words from the wire.
template <class Simd>
struct VectorIpv4 {
  using L = Lanes<Simd>;
  using Words = Simd::Words;

  Words first;  // version, TOS and length
  Words second;
  Words third;  // TTL, protocol and checksum
  Words source;
  Words destination;

  Words length() const { return L::ipv4_length(first); }
  Words ttl() const { return L::byte(third, 0); }
  /// As top_for_ip with the class by precedence, but for the TTL.
  Words top() const { return (first >> 4 & Entry::kTcBits) | Entry::kBottomBit; }

  /// Zero for a sound header without options, between ordinary addresses.
  Words faults(Words available) const {
    const auto halves = [](Words word) { return L::low_half(word) + (word >> 16); };
    const Words sum =
        halves(first) + halves(second) + halves(third) + halves(source) + halves(destination);
    return (L::byte(first, 0) ^ kPlainIpv4) | (halves(sum) ^ UINT16_MAX) |
           L::outside(length(), L::all(sizeof(Ipv4Header)), available) |
           special(L::byte(source, 0)) | special(L::byte(destination, 0));
  }

 private:
  static Words special(Words first_byte) {
    return L::outside(first_byte, L::all(1), L::all(kFirstMulticastNetwork - 1)) |
           ((first_byte ^ kLoopbackNetwork) - 1) >> 31;
  }
};

}  // namespace braid
