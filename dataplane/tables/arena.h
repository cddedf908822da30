#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstddef>
#include <utility>
#include <vector>

#include "dataplane/tables/huge_array.h"
#include "dataplane/tables/pacer.h"
#include "pipelines/tables/ids.h"

namespace braid {

/// Blocks that never change once published: routes, next hops and bucket tables. A 32-bit `Cell`
/// names one, which keeps the label table at 4 MB.
class Arena {
 public:
  Arena();

  Cell allocate(size_t bytes);
  /// Workers may still read the block, so it is not handed out again before `reclaim`.
  void retire(Cell block, size_t bytes);
  void reclaim(Pacer& pacer);

  const std::byte* base() const { return memory_.data(); }

  template <class T>
  T* at(Cell cell) const {
    return reinterpret_cast<T*>(&memory_[static_cast<size_t>(cell) * kCellSize]);
  }

 private:
  HugeArray<std::byte> memory_;
  size_t used_cells_;
  absl::flat_hash_map<uint32_t, std::vector<Cell>> free_;  // by size in cells
  std::vector<std::pair<Cell, uint32_t>> retired_;
};

}  // namespace braid
