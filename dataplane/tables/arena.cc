#include "dataplane/tables/arena.h"

#include <algorithm>
#include <bit>

namespace braid {
namespace {

/// Address space only. Five million routes would each need over 6 KB to fill it.
constexpr size_t kCells = size_t{1} << 32;
constexpr size_t kCellsPerLine = 64 / kCellSize;

/// Few size classes, so that freed blocks find new users.
uint32_t cells_for(size_t bytes) {
  return std::bit_ceil(static_cast<uint32_t>((bytes + kCellSize - 1) / kCellSize));
}

}  // namespace

// The first cache line holds the all-zero route and next hops that Cell names.
Arena::Arena() : memory_(kCells * kCellSize), used_cells_(kCellsPerLine) {}

Cell Arena::allocate(size_t bytes) {
  const uint32_t cells = cells_for(bytes);
  if (std::vector<Cell>& list = free_[cells]; !list.empty()) {
    const Cell block = list.back();
    list.pop_back();
    return block;
  }
  used_cells_ +=
      -used_cells_ % std::min<size_t>(cells, kCellsPerLine);  // straddle no line needlessly
  if (used_cells_ + cells > kCells) throw std::bad_alloc();
  return Cell{static_cast<uint32_t>(std::exchange(used_cells_, used_cells_ + cells))};
}

void Arena::retire(Cell block, size_t bytes) { retired_.emplace_back(block, cells_for(bytes)); }

void Arena::reclaim(Pacer& pacer) {
  for (const auto& [block, cells] : std::exchange(retired_, {})) {
    free_[cells].push_back(block);
    pacer.step();
  }
}

}  // namespace braid
