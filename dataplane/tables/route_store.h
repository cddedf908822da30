#pragma once

#include "dataplane/tables/bucket_store.h"
#include "dataplane/tables/counter_bank.h"

namespace braid {

/// Makes and retires routes, whatever leads to them.
class RouteStore {
 public:
  RouteStore(Arena& arena, BucketStore& bucket_tables, CounterBank& counters)
      : arena_(arena), bucket_tables_(bucket_tables), counters_(counters) {}

  /// A route that takes over the counters, the flows and the meter of `old`, which may be kNoRoute.
  Cell replace(Cell old, const RouteSpec& spec);
  void erase(Cell route);
  /// The same for a policer that routes can share. Without a spec it is erased.
  Cell replace_shared_policer(Cell old, const std::optional<PolicerSpec>& spec) {
    const Cell cell = replace_policer(old, spec);
    if (cell != Cell{} && cell != old) arena_.at<Policer>(cell)->is_shared = true;
    return cell;
  }
  void finish_draft(Tables& tables) const {
    tables.has_many_routes = counter_ids_.highest() > kRoutesInCache;
  }
  void recycle() { counter_ids_.reclaim(); }

 private:
  static constexpr uint32_t kRoutesInCache = 8192;  // with their counters, about a second-level one

  CounterId keep_or_make(CounterId old);
  Cell replace_policer(Cell old, const std::optional<PolicerSpec>& spec);
  Cell own_policer(const Route& route) const {
    return route.policer != Cell{} && arena_.at<Policer>(route.policer)->is_shared ? Cell{}
                                                                                   : route.policer;
  }
  void release(Cell route);

  Arena& arena_;
  BucketStore& bucket_tables_;
  CounterBank& counters_;
  IdPool<CounterId> counter_ids_;
};

}  // namespace braid
