#pragma once

#include <rte_mempool.h>

#include <memory>

namespace braid {

/// Packet buffers on one NUMA node.
class BufferPool {
 public:
  /// Each worker keeps up to one and a half times this many to itself.
  static constexpr unsigned kCacheSize = 256;

  /// Only DPDK's own memory can be given to a NIC, and without hugepages that has no room to spare.
  enum class Memory : uint8_t { kDpdks, kOrdinary };

  /// Throws StartError.
  BufferPool(int numa_node, uint32_t count, uint16_t data_room, Memory memory);

  /// What `count` buffers take, with DPDK's overhead and page boundaries.
  static size_t memory_for(uint32_t count, uint16_t data_room);
  /// What `count` buffers take without hugepages, where no two buffers share a page.
  static size_t small_pages_for(uint32_t count, uint16_t data_room);

  rte_mempool* get() const { return pool_.get(); }
  uint32_t size() const { return pool_->size; }
  uint32_t in_use() const { return rte_mempool_in_use_count(pool_.get()); }

 private:
  std::unique_ptr<rte_mempool, decltype(&rte_mempool_free)> pool_;
};

}  // namespace braid
