#pragma once

#include <map>
#include <string>

#include "dataplane/tables/adapter.h"
#include "dataplane/tables/counter_bank.h"
#include "dataplane/tables/id_pool.h"

namespace braid {

/// What the adaptive bucket tables have beside their layouts. It passes from a route's table to the
/// one that replaces it.
class AdaptiveStore {
 public:
  struct Entry {
    BucketTableId table;
    std::string title;
    Adapter adapter;
  };

  explicit AdaptiveStore(CounterBank& counters) : counters_(counters) {}

  LoadId add() {
    const LoadId id = ids_.take();
    entries_.emplace(id, Entry{.adapter = Adapter(totals(id))});
    return id;
  }
  /// Unless it has passed to another table.
  void release(LoadId id, BucketTableId table) {
    if (id == LoadId::kNone || entries_.at(id).table != table) return;
    entries_.erase(id);
    ids_.retire(id);
  }
  void recycle() { ids_.reclaim(); }

  std::map<LoadId, Entry>& entries() { return entries_; }
  const std::map<LoadId, Entry>& entries() const { return entries_; }

  bool take_news(LoadId id) {
    bool any = false;
    for (size_t worker = 0; worker < counters_.workers(); ++worker)
      any |= counters_.of_worker(worker).loads[raw(id)].take_news();
    return any;
  }

  Adapter::Totals totals(LoadId id) const {
    Adapter::Totals sums{};
    for (size_t worker = 0; worker < counters_.workers(); ++worker) {
      const BucketLoads& loads = counters_.of_worker(worker).loads[raw(id)];
      for (size_t bucket = 0; bucket < kBuckets; ++bucket)
        sums[bucket] += loads.buckets[bucket].read();
    }
    return sums;
  }

 private:
  CounterBank& counters_;
  IdPool<LoadId> ids_;
  std::map<LoadId, Entry> entries_;
};

}  // namespace braid
