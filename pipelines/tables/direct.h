// One VRF's IPv4 prefixes, but for the default route, as a DIR-24-8 table: an entry for each /24,
// and after those, groups with an entry for each address of a /24 that holds longer prefixes.
// The control thread changes entries while workers read them.
#pragma once

#include <atomic>
#include <cstdint>

#include "pipelines/tables/ids.h"

namespace braid::direct {

/// 0 where no prefix matches. Otherwise a prefix's length above its ID, or kLonger and a group. A
/// length above PrefixId::kNone leads to no route, and so leaves the answer to the hash.
using Slot = std::atomic<uint32_t>;

inline constexpr uint32_t kLengthShift = 24;
inline constexpr uint32_t kValueBits = (1U << kLengthShift) - 1;
inline constexpr uint32_t kLonger = 1U << 31;
inline constexpr uint32_t kBlocks = 1U << 24;
inline constexpr uint32_t kHostInBlock = 0xFF;

/// Where an address is in the group that its /24's entry names, for one word or a vector of them.
/// The shift drops kLonger.
template <class Word>
[[gnu::always_inline]] inline Word in_group(const Word& entry, const Word& address) {
  return kBlocks + (entry << 8 | (address & kHostInBlock));
}

inline PrefixId find(const Slot* table, uint32_t address, PrefixId otherwise) {
  uint32_t entry = table[address >> 8];
  if ((entry & kLonger) != 0) entry = table[in_group(entry, address)];
  return entry == 0 ? otherwise : PrefixId{entry & kValueBits};
}

}  // namespace braid::direct
