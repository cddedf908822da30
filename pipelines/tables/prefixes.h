// Longest-prefix match. A VRF's prefixes cut its addresses into ranges that each have one route,
// and a B-tree holds the ranges. A step down compares an address with a whole cache line at once
// and has no branch, so the reads of a burst overlap. Its depth follows from the number of prefixes
// alone, whatever their lengths and wherever they lie.
#pragma once

#include <array>
#include <cstdint>

#include "common/ip_address.h"
#include "pipelines/tables/ids.h"
#include "pipelines/wire/ip.h"

namespace braid {

struct PrefixKey {
  std::array<uint8_t, 16> octets;
  VrfId vrf;
  uint8_t length;
  bool v6;

  static PrefixKey of(VrfId vrf, const IpAddress& address, uint8_t length) {
    return {address.masked(length).octets, vrf, length, address.v6};
  }

  IpAddress address() const { return {octets, v6}; }
  auto operator<=>(const PrefixKey&) const = default;

  template <class Hash>
  friend Hash AbslHashValue(Hash hash, const PrefixKey& key) {
    return Hash::combine_contiguous(std::move(hash), reinterpret_cast<const uint8_t*>(&key),
                                    sizeof key);
  }
};
static_assert(sizeof(PrefixKey) == 20);

/// Ranges of addresses in rising order. Places that are not in use end at the highest address.
struct alignas(128) RangeNode {
  static constexpr size_t kWidth4 = 16;
  static constexpr size_t kWidth6 = 8;
  /// The place in `next` where a node for IPv6 has a bit for each range that ends inside a /64.
  static constexpr size_t kLongEnds = kWidth6;

  /// Each range's last address, or the upper half of that, as `comparable` makes it.
  union {
    std::array<int32_t, kWidth4> last4;
    std::array<int64_t, kWidth6> last6;
  };
  /// Its route in a leaf, and otherwise the node below.
  std::array<uint32_t, kWidth4> next;

  /// Only AVX-512 compares unsigned numbers.
  static int32_t comparable(uint32_t address) { return static_cast<int32_t>(address ^ 1U << 31); }
  static int64_t comparable(uint64_t half) {
    return static_cast<int64_t>(half ^ uint64_t{1} << 63);
  }
};

/// The lower halves of a node's last addresses, which only prefixes beyond /64 need.
using LowerHalves = std::array<uint64_t, RangeNode::kWidth6>;

/// Node 0 has no route for any address, so a tree of zeros is empty.
struct RangeTree {
  uint32_t root;
  uint32_t height;  // the levels above the leaves
  /// It stays out of the tree, where a change to it would touch every gap between the prefixes.
  Cell default_route;
  uint32_t unused;
};

/// A way past the upper levels of a tall tree. It divides the addresses from the first prefix to
/// the last into equal slots, by their first 32 bits. A slot has the route of all its addresses, if
/// they lie in one range, and otherwise the lowest node that holds them all.
struct Shortcut {
  static constexpr uint32_t kIsNode = 1U << 31;
  static constexpr uint32_t kHeightShift = 27;

  const uint32_t* slots;  // null if there is no shortcut
  uint32_t first;         // address
  uint32_t count : 24;    // one more slot, for all other addresses, has the root
  uint32_t shift : 8;

  template <class Word>
  static Word slot_for(Word node, Word height) {
    return kIsNode | height << kHeightShift | node;
  }
};

struct alignas(64) VrfTable {
  std::array<RangeTree, 2> trees;  // IPv4, IPv6
  std::array<Shortcut, 2> shortcuts;
};
static_assert(sizeof(VrfTable) == 64);

struct PrefixTables {
  const VrfTable* vrfs;
  const RangeNode* nodes;
  const LowerHalves* lower_halves;  // by node
  bool is_large;                    // so that nodes are likely to miss the cache

  static uint64_t half_at(const uint8_t* octets) {
    return __builtin_bswap64(load<uint64_t>(octets));
  }

  /// An address's place in a node for IPv6.
  size_t place_of(uint32_t node, const uint8_t* address) const {
    const auto sought = std::pair(RangeNode::comparable(half_at(address)), half_at(address + 8));
    const uint32_t long_ends = nodes[node].next[RangeNode::kLongEnds];
    size_t place = 0;
    while (std::pair(nodes[node].last6[place],
                     (long_ends >> place & 1) != 0 ? lower_halves[node][place] : UINT64_MAX) <
           sought)
      ++place;
    return place;
  }

  Cell find(VrfId vrf, const IpAddress& address) const {
    const RangeTree& tree = vrfs[raw(vrf)].trees[address.v6 ? 1 : 0];
    const int32_t ipv4 = RangeNode::comparable(load<Be32>(address.octets.data()).value());
    uint32_t at = tree.root;
    for (uint32_t level = 0; level <= tree.height && at != 0; ++level) {
      size_t place = address.v6 ? place_of(at, address.octets.data()) : 0;
      while (!address.v6 && nodes[at].last4[place] < ipv4) ++place;
      at = nodes[at].next[place];
    }
    return at == 0 ? tree.default_route : Cell{at};
  }
};

}  // namespace braid
