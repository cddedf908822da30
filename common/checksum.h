// The Internet checksum (RFC 1071).
#pragma once

#include <bit>

#include "common/bytes.h"

namespace braid {

/// RFC 1071's sum, in the byte order of the wire. `start` is an earlier sum over an even length.
inline uint16_t ones_complement_sum(Bytes data, uint64_t start = 0) {
  uint64_t sum = start;
  for (; data.size() >= 4; data = data.subspan(4)) sum += load<uint32_t>(data.data());
  for (size_t at = 0; at < data.size(); ++at) sum += uint64_t{data[at]} << (at % 2 * 8);
  const auto half = static_cast<uint32_t>((sum + std::rotl(sum, 32)) >> 32);
  return static_cast<uint16_t>((half + std::rotl(half, 16)) >> 16);
}

inline bool is_valid_sum(uint16_t sum) { return sum == 0xFFFF; }

}  // namespace braid
