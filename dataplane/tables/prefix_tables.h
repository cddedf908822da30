// DPDK's two lookup structures behind prefixes.h. Workers may read both while they change.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "dataplane/tables/dpdk_heap.h"
#include "pipelines/tables/prefixes.h"

struct rte_rcu_qsbr;

namespace braid {

/// PrefixKey → 64 bits, up to a fixed number of keys.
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
  void reclaim();
  void for_each(const std::function<void(const PrefixKey&, uint64_t)>& visit) const;

 private:
  uint32_t capacity_;
  DpdkHeap heap_;
  rte_hash* hash_;
  std::vector<int32_t> erased_;
};

/// The IPv4 prefixes of one VRF, without the default route.
class DirectTable {
 public:
  /// rte_lpm searches all prefixes of a length to add one.
  static constexpr uint32_t kMaxPrefixes = 65536;

  explicit DirectTable(rte_rcu_qsbr* readers);
  ~DirectTable();
  DirectTable(const DirectTable&) = delete;
  DirectTable& operator=(const DirectTable&) = delete;

  const rte_lpm* get() const { return lpm_; }

  /// False if there is no room.
  bool add(const PrefixKey& key, PrefixId id);
  void erase(const PrefixKey& key);

 private:
  DpdkHeap heap_;
  rte_lpm* lpm_;
};

}  // namespace braid
