#include "dataplane/tables/hop_block.h"

#include <algorithm>
#include <bitset>

namespace braid {
namespace {

/// A lone label lies in the next hop itself.
uint32_t cells_for_labels(size_t count) { return count > 1 ? (count + 1) / 2 : 0; }

enum class Likeness : uint8_t { kIdentical, kSameQueue, kSameLink };

bool alike(const Arena& arena, const NextHop& old, const NextHopSpec& hop, Likeness likeness) {
  if (old.link != hop.link) return false;
  if (likeness == Likeness::kSameLink) return true;
  if (old.queue != hop.queue) return false;
  return likeness == Likeness::kSameQueue ||
         std::ranges::equal(old.stack(arena.base()), hop.labels);
}

}  // namespace

Cell write_block(Arena& arena, const Route& head, std::span<const NextHopSpec> hops) {
  size_t cells = hops.size();
  for (const NextHopSpec& hop : hops) cells += cells_for_labels(hop.labels.size());
  const Cell block = arena.allocate(sizeof head + cells * kCellSize);
  *arena.at<Route>(block) = head;

  auto* out = arena.at<NextHop>(own_hops(block));
  auto stack = static_cast<uint32_t>(raw(own_hops(block)) + hops.size());
  for (const NextHopSpec& hop : hops) {
    const size_t count = hop.labels.size();
    *out++ = {.labels = count == 1 ? hop.labels[0] : stack,
              .link = hop.link,
              .label_count = static_cast<uint8_t>(count),
              .queue = hop.queue};
    if (count > 1) std::ranges::copy(hop.labels, arena.at<uint32_t>(Cell{stack}));
    stack += cells_for_labels(count);
  }
  return block;
}

void retire_block(Arena& arena, HopBlock block) {
  size_t cells = block.count;
  for (const NextHop& hop : std::span(arena.at<NextHop>(own_hops(block.cell)), block.count)) {
    cells += cells_for_labels(hop.label_count);
  }
  arena.retire(block.cell, sizeof(Route) + cells * kCellSize);
}

absl::InlinedVector<uint8_t, 8> find_successors(const Arena& arena, HopBlock old,
                                                std::span<const NextHopSpec> hops) {
  absl::InlinedVector<uint8_t, 8> successors(old.count, kNoHop);
  std::bitset<kMaxNextHops> taken;
  for (const Likeness likeness :
       {Likeness::kIdentical, Likeness::kSameQueue, Likeness::kSameLink}) {
    for (size_t from = 0; from < old.count; ++from) {
      for (size_t to = 0; to < hops.size() && successors[from] == kNoHop; ++to) {
        if (!taken[to] &&
            alike(arena, arena.at<NextHop>(own_hops(old.cell))[from], hops[to], likeness)) {
          successors[from] = static_cast<uint8_t>(to);
          taken[to] = true;
        }
      }
    }
  }
  return successors;
}

}  // namespace braid
