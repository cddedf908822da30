// Longest-prefix match. One rte_hash holds every prefix of every VRF, and is probed once for each
// length that could match. A few VRFs' IPv4 prefixes are also in a direct table, which answers in
// one or two reads but can take 64 MB for a few short ones, and as much again for long ones.
//
// Both give a PrefixId and change in place. They hold the prefixes of the old and the new tables
// while a batch is applied; `Tables::prefixes` says which of them count.
#pragma once

#include <array>
#include <cstdint>

#include "common/ip_address.h"
#include "pipelines/tables/direct.h"
#include "pipelines/tables/ids.h"

struct rte_hash;

namespace braid {

struct PrefixKey {
  /// The length of a key that stands for a block of addresses: a /16 or, in IPv6, a /32. Its value
  /// has bit `length_bit(n)` for each length n of the longer prefixes in the block.
  static constexpr uint8_t kBlock = 0xFF;

  std::array<uint8_t, 16> octets;
  VrfId vrf;
  uint8_t length;
  bool v6;

  static PrefixKey of(VrfId vrf, const IpAddress& address, uint8_t length) {
    return {address.masked(length).octets, vrf, length, address.v6};
  }
  static constexpr uint8_t block_length(bool v6) { return v6 ? 32 : 16; }
  static PrefixKey block_of(VrfId vrf, const IpAddress& address) {
    return {address.masked(block_length(address.v6)).octets, vrf, kBlock, address.v6};
  }
  static constexpr uint64_t length_bit(uint8_t length) { return uint64_t{1} << (length - 1) % 64; }

  IpAddress address() const { return {octets, v6}; }
  auto operator<=>(const PrefixKey&) const = default;

  template <class Hash>
  friend Hash AbslHashValue(Hash hash, const PrefixKey& key) {
    return Hash::combine_contiguous(std::move(hash), reinterpret_cast<const uint8_t*>(&key),
                                    sizeof key);
  }
};
static_assert(sizeof(PrefixKey) == 20);

/// Bit n - 1 stands for the length n.
using Lengths = __uint128_t;

struct alignas(64) VrfTable {
  const direct::Slot* direct;             // may be null
  std::array<PrefixId, 2> default_route;  // IPv4, IPv6
  std::array<Lengths, 2> lengths;
};

}  // namespace braid
