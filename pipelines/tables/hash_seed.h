#pragma once

#include <cstdint>

namespace braid {

struct HashSeed {
  uint32_t start;
  uint32_t finish;

  /// Neighbouring seeds, such as node numbers, give unrelated hashes.
  static constexpr HashSeed from(uint64_t seed) {
    for (int round = 0; round < 3; ++round) {
      seed = (seed + 0x9E3779B97F4A7C15) * 0xD1342543DE82EF95;
      seed ^= seed >> 32;
    }
    return {.start = static_cast<uint32_t>(seed), .finish = static_cast<uint32_t>(seed >> 32)};
  }
};

}  // namespace braid
