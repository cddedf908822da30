// The flow hash. Each function takes one 32-bit word or a vector of them, so that the scalar and
// the vector code share one definition.
#pragma once

#include <cstdint>
#include <string_view>

#include "pipelines/tables/hash_seed.h"
#include "pipelines/wire/mpls.h"

namespace braid {

/// Multiplying and folding is linear neither over bits nor over integers. A linear hash would only
/// permute its buckets under another seed, and the second node of a chain would not split.
template <class Word>
[[gnu::always_inline]] inline Word hash_add(Word state, Word key) {
  const Word product = (state ^ key) * 0x9E3779B1U;
  return product ^ product >> 15;
}

/// Labels, the source address and the ports go into `state`, which starts as the seed. The
/// destination and the protocol go into `side`, which starts as 0. Two short chains run in
/// parallel.
template <class Word>
[[gnu::always_inline]] inline Word hash_finish(Word state, Word side, HashSeed seed) {
  const Word once = ((state ^ seed.finish) + side) * 0x85EBCA6BU;
  const Word twice = (once ^ once >> 13) * 0xC2B2AE35U;
  return twice ^ twice >> 16;
}

/// An entropy or flow label, which is never a special one. It takes the bits that chose no bucket.
template <class Word>
[[gnu::always_inline]] constexpr Word label_from_hash(Word hash) {
  const Word value = hash % kLabelCount;
  return value < kFirstOrdinaryLabel ? Word{} + kFirstOrdinaryLabel : value;
}

/// The same at every start, so that an ordered aggregate keeps its entropy label and its path.
inline uint32_t label_standing_for(std::string_view key) {
  uint32_t state = 0;
  for (const char letter : key) state = hash_add(state, uint32_t{static_cast<uint8_t>(letter)});
  return label_from_hash(hash_finish(state, 0U, HashSeed::from(0)));
}

}  // namespace braid
