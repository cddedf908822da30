#pragma once

#include <list>
#include <map>

#include "dataplane/ports/buffer_pool.h"
#include "dataplane/ports/port.h"

namespace braid {

struct BufferUse {
  uint32_t total = 0;
  uint32_t in_use = 0;
};

/// The pools that devices are opened with, one for each NUMA node that has a worker. A pool cannot
/// grow, so a port that needs more or larger buffers gets new ones, while the others keep theirs.
class BufferSupply {
 public:
  /// Makes the newest pools suit these settings. True if that took new ones. Throws StartError.
  bool provide_for(const DataplaneSettings& settings);
  /// Frees the older pools that no port uses and whose buffers have all come back.
  void prune(const std::function<bool(rte_mempool*)>& is_used);

  /// Empty until the first `provide_for`.
  const std::vector<Port::WorkerPlace>& places() const { return places_; }
  bool has_several_pools() const { return batches_.size() > 1 || batches_.back().pools.size() > 1; }
  BufferUse use() const;

 private:
  struct Batch {
    uint32_t count = 0;
    uint16_t data_room = 0;
    BufferPool::Memory memory{};
    std::map<int, BufferPool> pools;  // by NUMA node
  };

  void add(const DataplaneSettings& settings, uint32_t count, BufferPool::Memory memory);

  std::list<Batch> batches_;
  std::vector<Port::WorkerPlace> places_;
};

}  // namespace braid
