#pragma once

#include <span>
#include <string_view>

#include "pipelines/burst.h"

namespace braid {

/// Fills `burst.hash` from the keys that each frame's route allows, with the widest kernel.
void entropy(Burst& burst, const Tables& tables);

/// One implementation of the hash over keys. All give the same hashes.
struct EntropyKernel {
  std::string_view name;
  void (*run)(Burst& burst, HashSeed seed);
};

/// The kernels that this CPU can run: the scalar one first, the widest last.
std::span<const EntropyKernel> entropy_kernels();

uint32_t hash_by(KeyPolicy keys, Bytes packet, HashSeed seed);

/// The hash of frame `i` alone, by the scalar walk.
uint32_t hash_one(const Burst& burst, size_t i, HashSeed seed);

void entropy_avx2(Burst& burst, HashSeed seed);
void entropy_avx512(Burst& burst, HashSeed seed);

}  // namespace braid
