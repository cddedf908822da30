#include "dataplane/tables/arena.h"

#include <bit>

namespace braid {
namespace {

/// Address space only. It is more than the largest tables that validation admits can fill.
constexpr size_t kCells = size_t{1} << 32;
/// The first cache line holds the all-zero next hops that Cell names.
constexpr size_t kReservedCells = 8;

/// Few size classes, so that freed blocks find new users.
uint32_t cells_for(size_t bytes) {
  return std::bit_ceil(static_cast<uint32_t>((bytes + kCellSize - 1) / kCellSize));
}

}  // namespace

Arena::Arena() : memory_(kCells * kCellSize), used_cells_(kReservedCells) {}

Cell Arena::allocate(size_t bytes) {
  const uint32_t cells = cells_for(bytes);
  if (std::vector<Cell>& list = free_[cells]; !list.empty()) {
    const Cell block = list.back();
    list.pop_back();
    return block;
  }
  if (used_cells_ + cells > kCells) throw std::bad_alloc();
  return Cell{static_cast<uint32_t>(std::exchange(used_cells_, used_cells_ + cells))};
}

void Arena::retire(Cell block, size_t bytes) { retired_.emplace_back(block, cells_for(bytes)); }

void Arena::reclaim() {
  for (const auto& [block, cells] : std::exchange(retired_, {})) free_[cells].push_back(block);
}

}  // namespace braid
