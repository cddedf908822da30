#pragma once

#include <optional>
#include <vector>

#include "dataplane/tables/dpdk_heap.h"
#include "dataplane/tables/pacer.h"
#include "pipelines/tables/prefixes.h"

namespace braid {

/// PrefixKey → 64 bits, up to a fixed number of keys. Workers may read it while it changes.
class PrefixIndex {
 public:
  explicit PrefixIndex(uint32_t capacity);
  ~PrefixIndex();
  PrefixIndex(const PrefixIndex&) = delete;
  PrefixIndex& operator=(const PrefixIndex&) = delete;

  const rte_hash* get() const { return hash_; }
  uint32_t capacity() const { return capacity_; }

  std::optional<uint64_t> find(const PrefixKey& key) const;
  /// False if there is no room.
  bool put(const PrefixKey& key, uint64_t value);
  /// Workers may still read the key's slot, so it is not used again before `reclaim`.
  void erase(const PrefixKey& key);
  void reclaim(Pacer& pacer);
  /// Each entry in turn, from a cursor of 0.
  std::optional<std::pair<PrefixKey, uint64_t>> next(uint32_t& cursor) const;

 private:
  uint32_t capacity_;
  DpdkHeap heap_;
  rte_hash* hash_;
  std::vector<int32_t> erased_;
};

}  // namespace braid
