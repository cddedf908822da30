#pragma once

#include "pipelines/burst/burst.h"
#include "pipelines/entropy/hash.h"

namespace braid {

/// Fills `burst.hash` from the keys that each frame's route allows.
void entropy(Burst& burst, const Tables& tables);

uint32_t hash_by(KeyPolicy keys, Bytes packet, HashSeed seed);

/// The hash of the keys of frame `i` alone, by the scalar walk.
uint32_t hash_one(const Burst& burst, size_t i, HashSeed seed);

}  // namespace braid
