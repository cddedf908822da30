#pragma once

#include <algorithm>
#include <array>
#include <compare>
#include <cstdint>

#include "common/bytes.h"

namespace braid {

struct IpAddress {
  std::array<uint8_t, 16> octets{};  // IPv4 uses the first four
  bool v6 = false;

  /// From 4 or 16 bytes.
  static IpAddress from(Bytes bytes) {
    IpAddress address{.v6 = bytes.size() == 16};
    std::ranges::copy(bytes, address.octets.begin());
    return address;
  }

  Bytes bytes() const { return {octets.data(), v6 ? size_t{16} : size_t{4}}; }
  uint8_t bits() const { return v6 ? 128 : 32; }

  IpAddress masked(uint32_t length) const {
    IpAddress result = *this;
    for (uint32_t half = 0; half < 2; ++half) {
      const uint32_t kept = std::clamp(length, 64 * half, 64 * half + 64) - 64 * half;
      const uint64_t mask = kept == 0 ? 0 : __builtin_bswap64(~uint64_t{0} << (64 - kept));
      store(&result.octets[8 * half], load<uint64_t>(&octets[8 * half]) & mask);
    }
    return result;
  }

  bool is_unspecified() const { return octets == decltype(octets){}; }
  bool is_link_local() const { return v6 && octets[0] == 0xFE && (octets[1] & 0xC0) == 0x80; }
  /// For IPv4 this takes in class E and the broadcast address.
  bool is_multicast() const { return octets[0] >= (v6 ? 0xFF : 224); }
  bool is_loopback() const {
    return v6 ? masked(127).is_unspecified() && octets[15] == 1 : octets[0] == 127;
  }
  /// Whether a host can have it and be reached at it.
  bool is_unicast() const {
    return !is_multicast() && !is_loopback() && (v6 ? !is_unspecified() : octets[0] != 0);
  }

  auto operator<=>(const IpAddress&) const = default;
};

struct IpPrefix {
  IpAddress address;  // an interface's keeps its host bits
  uint8_t length = 0;

  IpPrefix network() const { return {address.masked(length), length}; }
  bool contains(const IpAddress& other) const {
    return other.masked(length) == address.masked(length);
  }

  auto operator<=>(const IpPrefix&) const = default;
};

}  // namespace braid
