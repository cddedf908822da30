// BucketStore's part in `balance: adaptive`.
#include "dataplane/tables/bucket_store.h"

namespace braid {

HopParts BucketStore::Plan::wanted() const {
  HopParts parts{};
  double total = 0;
  for (size_t n = 0; n < members.size(); ++n)
    total += parts[n] = (down >> n & 1) != 0 ? 0 : raw(members[n].share);
  for (double& part : parts) part /= std::max(total, 1.0);
  return parts;
}

/// A member that is back gets its own buckets, and those of one that is down are dealt by size.
Layout BucketStore::adapted_detour(const Plan& plan, uint64_t were_down, const Layout& from) const {
  BucketHolders holders = holders_in(from);
  const BucketHolders home = holders_in(plan.home);
  for (size_t bucket = 0; bucket < kBuckets; ++bucket) {
    if (home[bucket] != kNoHop && ((were_down & ~plan.down) >> home[bucket] & 1) != 0)
      holders[bucket] = home[bucket];
  }
  deal_orphans(holders, adaptive_.entries().at(plan.load).adapter.parts(), plan.wanted());
  return layout_of(holders);
}

bool BucketStore::adapt(Time now, double tolerance) {
  if (now >= last_adapted_ && now - last_adapted_ < Adapter::kInterval) return false;
  last_adapted_ = now;
  bool has_moved = false;
  for (auto& [load, entry] : adaptive_.entries()) {
    if (!adaptive_.take_news(load)) continue;
    Plan& plan = record(entry.table).plan;
    BucketHolders holders = holders_in(plan.active());
    if (!entry.adapter.adapt(adaptive_.totals(load), now, plan.wanted(), tolerance, holders))
      continue;
    (plan.detour ? *plan.detour : plan.home) = layout_of(holders);
    write(entry.table);
    has_moved = true;
  }
  return has_moved;
}

void BucketStore::for_each_adaptive(absl::FunctionRef<void(const AdaptiveView&)> visit) const {
  for (const auto& [load, entry] : adaptive_.entries()) {
    const Plan& plan = record(entry.table).plan;
    visit({entry.title, plan.members, plan.wanted(), holders_in(plan.active()),
           entry.adapter.parts(), entry.adapter.moves()});
  }
}

void BucketStore::adopt_load(BucketTableId id, const std::string& title) {
  if (record(id).plan.load == LoadId::kNone) return;
  AdaptiveStore::Entry& entry = adaptive_.entries().at(record(id).plan.load);
  entry.table = id;
  entry.title = title;
}

}  // namespace braid
