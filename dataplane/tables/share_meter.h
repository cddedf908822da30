#pragma once

#include <absl/container/flat_hash_map.h>

#include "dataplane/tables/table_store.h"

namespace braid {

/// What each link would have carried had every route's frames been split exactly by its shares.
/// Workers count routes and links but not next hops, so this is worked out from the routes' counts,
/// by the shares that are in force at each update.
class ShareMeter {
 public:
  explicit ShareMeter(CounterBank& counters);
  ~ShareMeter() { counters_.set_observer({}); }
  ShareMeter(const ShareMeter&) = delete;
  ShareMeter& operator=(const ShareMeter&) = delete;

  void update(const TableStore& store);
  double wanted(LinkId link) const { return raw(link) < wanted_.size() ? wanted_[raw(link)] : 0; }

 private:
  void add_route(const Tables& tables, Cell cell);
  uint64_t new_frames(CounterId counter);
  void split(const Tables& tables, const BucketTable& buckets, Cell first_hop, double frames);
  void add_to(const Tables& tables, LinkId link, double frames);

  CounterBank& counters_;
  std::vector<uint64_t> seen_;                                 // by CounterId
  std::vector<double> wanted_;                                 // by LinkId
  absl::flat_hash_map<Cell, BucketCounts> byte_table_counts_;  // during an update
};

}  // namespace braid
