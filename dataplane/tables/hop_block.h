// A route or group in the arena: a Route, the array of next hops, then any label stacks.
#pragma once

#include <span>

#include "dataplane/tables/arena.h"
#include "dataplane/tables/specs.h"

namespace braid {

struct HopBlock {
  Cell cell{};
  size_t count = 0;
};

/// A group leaves `head` empty.
Cell write_block(Arena& arena, const Route& head, std::span<const NextHopSpec> hops);
void retire_block(Arena& arena, HopBlock block);

/// For each next hop of `old`, the number of the one in `hops` that takes over its flows, or
/// kNoHop.
absl::InlinedVector<uint8_t, 8> find_successors(const Arena& arena, HopBlock old,
                                                std::span<const NextHopSpec> hops);

}  // namespace braid
