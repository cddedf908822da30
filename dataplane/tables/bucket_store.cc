#include "dataplane/tables/bucket_store.h"

#include <absl/hash/hash.h>

#include <algorithm>

namespace braid {
namespace {

constexpr size_t kCapacity =
    kRouteIds + with_old_and_new(kMaxGroups + kMaxLinks + 4 * kMaxJunctions);

/// A byte for each bucket is the fastest form only while the tables fit a cache.
constexpr size_t kMaxByteTables = 1024;
constexpr size_t kAdaptiveSize = kBuckets + sizeof(BucketCounts);

}  // namespace

BucketCounts count_buckets(const Tables& tables, const BucketTable& buckets) {
  BucketCounts counts{};
  int start = 0;
  if (buckets.hops == Cell::kUnreachable) return counts;
  if (buckets.outside == Cell{}) {
    for (size_t run = 0; run < BucketTable::kMaxRuns; ++run)
      counts[buckets.run_hop[run]] +=
          buckets.run_end[run] - std::exchange(start, buckets.run_end[run]);
  } else if (buckets.outside_runs() != 0) {
    for (const Run& run : std::span(tables.at<Run>(buckets.outside), buckets.outside_runs()))
      counts[run.hop] += run.end - std::exchange(start, run.end);
  } else {
    for (const uint8_t hop : std::span(tables.at<uint8_t>(buckets.outside), kBuckets))
      ++counts[hop];
  }
  return counts;
}

bool BucketStore::Plan::same_as(const Plan& other) const {
  return members == other.members && balance == other.balance && home == other.home &&
         backup == other.backup && down == other.down && active() == other.active();
}

absl::InlinedVector<Member, 4> BucketStore::Plan::alive() const {
  auto all = members;
  for (size_t n = 0; n < all.size(); ++n) {
    if ((down >> n & 1) != 0) all[n].share = Share{0};
  }
  return all;
}

uint32_t BucketStore::Plan::fingerprint() const {
  uint64_t hash = absl::HashOf(balance, backup);
  for (const Member& member : members) hash = absl::HashOf(hash, member.link, member.share);
  for (const Run& run : home) hash = absl::HashOf(hash, run.end, run.hop);
  return static_cast<uint32_t>(hash);
}

BucketStore::BucketStore(Arena& arena, const Mirrored<Adjacency>& adjacencies,
                         CounterBank& counters)
    : arena_(arena),
      adjacencies_(adjacencies),
      table_(kCapacity),
      backups_(kCapacity),
      stand_ins_(kCapacity),
      records_(1),
      adaptive_(counters) {
  record(BucketTableId::kFirstHop).plan.home = layout_of_one(0);
  write(BucketTableId::kFirstHop);
}

BucketStore::Predecessor BucketStore::predecessor(Cell route) const {
  const Route& head = *arena_.at<Route>(route);
  if (!has_next_hops(head.action)) return {.hops = {.cell = route, .count = 0}};
  if (is_group(head.buckets)) return group_as_it_is(head.buckets);
  const size_t count =
      head.buckets == BucketTableId::kFirstHop ? 1 : record(head.buckets).plan.members.size();
  return {.buckets = head.buckets, .hops = {.cell = route, .count = count}};
}

BucketStore::Predecessor BucketStore::group_as_it_is(BucketTableId group) const {
  return {.buckets = group,
          .hops = {.cell = record(group).group_block, .count = record(group).plan.members.size()}};
}

BucketStore::Plan BucketStore::derive(const HopSetSpec& spec, const Predecessor& from,
                                      LoadId load) {
  Plan plan;
  if (spec.balance == Balance::kAdaptive)
    plan.load = load == LoadId::kNone ? adaptive_.add() : load;
  plan.balance = spec.balance;
  plan.backup = spec.backup;
  for (const NextHopSpec& hop : spec.hops) plan.members.push_back({hop.link, hop.share});

  const Layout nobody = layout_of_one(kNoHop);
  const auto successors = find_successors(arena_, from.hops, spec.hops);
  const auto inherit = [&](const Layout& layout) {
    return successors.empty() ? nobody : renumber(layout, successors);
  };
  const Plan& old = record(from.buckets).plan;
  const uint64_t down = members_down(plan);
  // With every link up, home is what flows will follow, so it must start from where they are.
  plan.home = inherit(down == 0 ? old.active() : old.home);
  const bool keeps_gains = load != LoadId::kNone && plan.load == load &&
                           plan.members == old.members && std::ranges::is_sorted(successors);
  plan.home = keeps_gains ? old.home : rebalance(plan.home, plan.members, plan.balance, nobody);
  if (keeps_gains) plan.down = old.down;
  avoid(plan, down, successors.empty() ? plan.home : inherit(old.active()));
  return plan;
}

uint64_t BucketStore::members_down(const Plan& plan) const {
  uint64_t down = 0;
  for (size_t n = 0; n < plan.members.size(); ++n) {
    const Member& member = plan.members[n];
    const bool up = member.link == LinkId::kHere || adjacencies_[raw(member.link)].up();
    if (member.share != Share{0} && !up) down |= uint64_t{1} << n;
  }
  return down;
}

void BucketStore::avoid(Plan& plan, uint64_t down, const Layout& from) const {
  const uint64_t were_down = std::exchange(plan.down, down);
  if (down == 0) return plan.detour.reset();
  if (plan.load != LoadId::kNone) {
    plan.detour = std::make_unique<Layout>(adapted_detour(plan, were_down, from));
    return;
  }
  plan.detour = std::make_unique<Layout>(rebalance(from, plan.alive(), plan.balance, plan.home));
}

BucketTableId BucketStore::share(const HopSetSpec& spec, const Predecessor& from) {
  if (spec.hops.size() == 1 && spec.hops[0].share != Share{0} && spec.backup == BucketTableId{})
    return BucketTableId::kFirstHop;

  Plan plan =
      derive(spec, from, is_group(from.buckets) ? LoadId::kNone : record(from.buckets).plan.load);
  if (plan.load != LoadId::kNone) {
    const BucketTableId id = add(std::move(plan), Cell{});
    adopt_load(id, spec.title);
    return id;
  }
  BucketTableId& known = by_fingerprint_[plan.fingerprint()];
  if (known != BucketTableId::kFirstHop && record(known).plan.same_as(plan)) {
    ++record(known).references;
  } else {
    known = add(std::move(plan), Cell{});
  }
  return known;
}

BucketTableId BucketStore::add_group(const HopSetSpec& spec) {
  const BucketTableId id = add(derive(spec, {}, LoadId::kNone), write_block(arena_, {}, spec.hops));
  adopt_load(id, spec.title);
  return id;
}

void BucketStore::change_group(BucketTableId group, const HopSetSpec& spec) {
  const Predecessor old = group_as_it_is(group);
  leave_links(group);
  const LoadId load = record(group).plan.load;
  record(group).plan = derive(spec, old, load);
  if (record(group).plan.load != load) adaptive_.release(load, group);
  adopt_load(group, spec.title);
  join_links(group);
  record(group).group_block = write_block(arena_, {}, spec.hops);
  retire_block(arena_, old.hops);
  set_backup(group, spec.backup);
  write(group);
}

/// Two groups can be each other's backup, so each lets go of the other first.
void BucketStore::erase_group(BucketTableId group) {
  record(group).plan.backup = {};
  set_backup(group, {});
  release(group);
}

void BucketStore::set_backup(BucketTableId id, BucketTableId backup) {
  const BucketTableId old = backups_[raw(id)];
  if (old == backup) return;
  backups_.set(raw(id), backup);
  set_stand_in(id, kNone);
  if (backup != kNone) ++record(backup).references;
  release(old);
}

void BucketStore::set_stand_in(BucketTableId id, BucketTableId backup) {
  if (stand_ins_[raw(id)] == backup) return;
  standing_in_.erase({stand_ins_[raw(id)], id});
  if (backup != kNone) standing_in_.emplace(backup, id);
  stand_ins_.set(raw(id), backup);
}

void BucketStore::join_links(BucketTableId id) {
  for (const Member& member : record(id).plan.members) {
    auto& [listed, count] = users_[member.link];
    listed.push_back(id);
    if (listed.size() <= 2 * ++count + 8) continue;
    std::ranges::sort(listed);
    listed.erase(std::ranges::unique(listed).begin(), listed.end());
    std::erase_if(listed, [&](BucketTableId user) {
      return std::ranges::count(record(user).plan.members, member.link, &Member::link) == 0;
    });
  }
}

void BucketStore::leave_links(BucketTableId id) {
  for (const Member& member : record(id).plan.members) {
    if (--users_[member.link].count == 0) users_.erase(member.link);
  }
}

BucketTableId BucketStore::add(Plan plan, Cell group_block) {
  const BucketTableId id = ids_.take();
  if (raw(id) == records_.size()) records_.emplace_back();
  record(id) = {.plan = std::move(plan), .references = 1, .group_block = group_block};
  join_links(id);
  set_backup(id, record(id).plan.backup);
  write(id);
  return id;
}

void BucketStore::release(BucketTableId id) {
  if (id == BucketTableId::kFirstHop || --record(id).references > 0) return;
  if (is_group(id)) {
    retire_block(arena_, group_as_it_is(id).hops);
  } else if (const auto known = by_fingerprint_.find(record(id).plan.fingerprint());
             known != by_fingerprint_.end() && known->second == id) {
    by_fingerprint_.erase(known);
  }
  adaptive_.release(record(id).plan.load, id);
  leave_links(id);
  set_backup(id, {});
  retire_outside(id);
  table_.set(raw(id), {});
  record(id) = {};
  ids_.retire(id);
}

void BucketStore::follow_links(std::span<const LinkId> links, Pacer& pacer) {
  std::vector<bool> seen(links.empty() ? 0 : records_.size());
  for (const LinkId link : links) {
    if (!users_.contains(link)) continue;
    for (const BucketTableId id : users_.at(link).listed) {
      if (seen[raw(id)]) continue;
      seen[raw(id)] = true;
      Plan& plan = record(id).plan;
      if (const uint64_t down = members_down(plan); down != plan.down) {
        avoid(plan, down, plan.active());
        write(id);
      }
      pacer.step();
    }
  }
}

void BucketStore::finish_draft(Tables& tables, Pacer& pacer) {
  // A table on its backup is a copy of that group's.
  for (const BucketTableId backup : std::exchange(changed_stand_ins_, {})) {
    for (auto each = standing_in_.lower_bound({backup, kNone});
         each != standing_in_.end() && each->first == backup; ++each, pacer.step())
      write(each->second);
  }
  changed_stand_ins_.clear();
  tables.bucket_tables = table_.draft();
  tables.backups = backups_.draft();
  tables.has_adaptive_tables = !adaptive_.entries().empty();
}

void BucketStore::write(BucketTableId id) {
  if (const auto first = standing_in_.lower_bound({id, kNone});
      first != standing_in_.end() && first->first == id)
    changed_stand_ins_.insert(id);
  const BucketTableId stand_in = layout(id)[0].hop == kNoHop ? record(id).plan.backup : kNone;
  set_stand_in(id, stand_in);
  const BucketTableId source = stand_in == kNone ? id : stand_in;
  const Layout& runs = layout(source);
  BucketTable buckets{};
  buckets.run_end.fill(kBuckets);
  if (is_group(source)) buckets.hops = own_hops(record(source).group_block);

  if (runs[0].hop == kNoHop) {
    buckets.hops = Cell::kUnreachable;
  } else if (runs.size() <= BucketTable::kMaxRuns && record(source).plan.load == LoadId::kNone) {
    for (size_t n = 0; n < runs.size(); ++n) {
      buckets.run_end[n] = static_cast<int16_t>(runs[n].end);
      buckets.run_hop[n] = runs[n].hop;
    }
  } else {
    write_outside(record(source).plan, buckets);
  }
  retire_outside(id);
  table_.set(raw(id), buckets);
}

void BucketStore::write_outside(const Plan& plan, BucketTable& buckets) {
  const Layout& runs = plan.active();
  const bool is_adaptive = plan.load != LoadId::kNone;
  buckets.run_end[1] = static_cast<int16_t>(plan.load);
  uint64_t hops = 0;
  for (const Run& run : runs) hops |= uint64_t{1} << run.hop;
  store(buckets.run_hop.data(), hops);
  if (byte_tables_ >= kMaxByteTables && !is_adaptive) {
    buckets.run_end[0] = static_cast<int16_t>(runs.size());
    buckets.outside = arena_.allocate(runs.size() * sizeof(Run));
    std::ranges::copy(runs, arena_.at<Run>(buckets.outside));
    return;
  }
  byte_tables_ += is_adaptive ? 0 : 1;
  buckets.run_end[0] = 0;
  buckets.outside = arena_.allocate(is_adaptive ? kAdaptiveSize : kBuckets);
  auto* const first = arena_.at<uint8_t>(buckets.outside);
  store(first, holders_in(runs));
  if (is_adaptive) store(first + kBuckets, wanted_counts(plan.alive(), plan.balance, {}));
}

void BucketStore::retire_outside(BucketTableId id) {
  const BucketTable& buckets = table_[raw(id)];
  if (buckets.outside == Cell{}) return;
  const size_t runs = buckets.outside_runs();
  if (buckets.load() != LoadId::kNone) return arena_.retire(buckets.outside, kAdaptiveSize);
  byte_tables_ -= runs == 0 ? 1 : 0;
  arena_.retire(buckets.outside, runs == 0 ? kBuckets : runs * sizeof(Run));
}

void BucketStore::recycle(Pacer& pacer) {
  stand_ins_.recycle(pacer);
  table_.recycle(pacer);
  backups_.recycle(pacer);
  ids_.reclaim();
  adaptive_.recycle();
}

}  // namespace braid
