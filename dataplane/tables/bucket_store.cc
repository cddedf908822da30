#include "dataplane/tables/bucket_store.h"

#include <absl/hash/hash.h>

#include <algorithm>

namespace braid {
namespace {

constexpr size_t kCapacity =
    kRouteIds + with_old_and_new(kMaxGroups + kMaxLinks + 4 * kMaxJunctions);

/// A byte for each bucket is the fastest form only while the tables fit a cache.
constexpr size_t kMaxBucketTables = 1024;

}  // namespace

bool BucketStore::Plan::same_as(const Plan& other) const {
  return members == other.members && balance == other.balance && home == other.home &&
         backup == other.backup && down == other.down && active() == other.active();
}

uint32_t BucketStore::Plan::fingerprint() const {
  uint64_t hash = absl::HashOf(balance, backup);
  for (const Member& member : members) hash = absl::HashOf(hash, member.link, member.share);
  for (const Run& run : home) hash = absl::HashOf(hash, run.end, run.hop);
  return static_cast<uint32_t>(hash);
}

BucketStore::BucketStore(Arena& arena, const Mirrored<Adjacency>& adjacencies)
    : arena_(arena),
      adjacencies_(adjacencies),
      table_(kCapacity),
      backups_(kCapacity),
      records_(1) {
  record(BucketTableId::kFirstHop).plan.home = layout_of_one(0);
  write(BucketTableId::kFirstHop);
}

BucketStore::Predecessor BucketStore::predecessor(Cell route) const {
  const Route& head = *arena_.at<Route>(route);
  if (head.action != Action::kForward) return {.hops = {.cell = route, .count = 0}};
  if (is_group(head.buckets)) return group_as_it_is(head.buckets);
  const size_t count =
      head.buckets == BucketTableId::kFirstHop ? 1 : record(head.buckets).plan.members.size();
  return {.buckets = head.buckets, .hops = {.cell = route, .count = count}};
}

BucketStore::Predecessor BucketStore::group_as_it_is(BucketTableId group) const {
  return {.buckets = group,
          .hops = {.cell = record(group).group_block, .count = record(group).plan.members.size()}};
}

BucketStore::Plan BucketStore::derive(const HopSetSpec& spec, const Predecessor& from) const {
  Plan plan;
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
  plan.home =
      rebalance(inherit(down == 0 ? old.active() : old.home), plan.members, plan.balance, nobody);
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

void BucketStore::avoid(Plan& plan, uint64_t down, const Layout& from) {
  plan.down = down;
  if (down == 0) return plan.detour.reset();
  auto alive = plan.members;
  for (size_t n = 0; n < alive.size(); ++n) {
    if ((down >> n & 1) != 0) alive[n].share = Share{0};
  }
  plan.detour = std::make_unique<Layout>(rebalance(from, alive, plan.balance, plan.home));
}

BucketTableId BucketStore::share(const HopSetSpec& spec, const Predecessor& from) {
  if (spec.hops.size() == 1 && spec.hops[0].share != Share{0} && spec.backup == BucketTableId{})
    return BucketTableId::kFirstHop;

  Plan plan = derive(spec, from);
  BucketTableId& known = by_fingerprint_[plan.fingerprint()];
  if (known != BucketTableId::kFirstHop && record(known).plan.same_as(plan)) {
    ++record(known).references;
  } else {
    known = add(std::move(plan), Cell{});
  }
  return known;
}

BucketTableId BucketStore::add_group(const HopSetSpec& spec) {
  return add(derive(spec, {}), write_block(arena_, {}, spec.hops));
}

void BucketStore::change_group(BucketTableId group, const HopSetSpec& spec) {
  const Predecessor old = group_as_it_is(group);
  record(group).plan = derive(spec, old);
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
  if (backup != BucketTableId{}) {
    ++record(backup).references;
    ++backup_uses_[backup];
  }
  if (old != BucketTableId{} && --backup_uses_[old] == 0) backup_uses_.erase(old);
  release(old);
}

bool BucketStore::is_on_backup(BucketTableId id) const {
  return record(id).plan.backup != BucketTableId{} && layout(id)[0].hop == kNoHop;
}

BucketTableId BucketStore::add(Plan plan, Cell group_block) {
  const BucketTableId id = ids_.take();
  if (raw(id) == records_.size()) records_.emplace_back();
  record(id) = {.plan = std::move(plan), .references = 1, .group_block = group_block};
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
  set_backup(id, {});
  retire_outside(id);
  table_.set(raw(id), {});
  record(id) = {};
  ids_.retire(id);
}

void BucketStore::follow_links() {
  for (uint32_t index = 1; index < records_.size(); ++index) {
    Plan& plan = records_[index].plan;
    if (const uint64_t down = members_down(plan); down != plan.down) {
      avoid(plan, down, plan.active());
      write(BucketTableId{index});
    }
  }
}

void BucketStore::finish_draft(Tables& tables) {
  // A spread on its backup is a copy of that group's.
  for (uint32_t index = 1; backups_changed_ && index < records_.size(); ++index) {
    if (is_on_backup(BucketTableId{index})) write(BucketTableId{index});
  }
  backups_changed_ = false;
  tables.bucket_tables = table_.draft();
  tables.backups = backups_.draft();
}

void BucketStore::write(BucketTableId id) {
  backups_changed_ |= backup_uses_.contains(id);
  const BucketTableId source = is_on_backup(id) ? record(id).plan.backup : id;
  const Layout& runs = layout(source);
  BucketTable buckets{};
  buckets.run_end.fill(kBuckets);
  if (is_group(source)) buckets.hops = own_hops(record(source).group_block);

  if (runs[0].hop == kNoHop) {
    buckets.hops = Cell::kUnreachable;
  } else if (runs.size() <= BucketTable::kMaxRuns) {
    for (size_t n = 0; n < runs.size(); ++n) {
      buckets.run_end[n] = static_cast<int16_t>(runs[n].end);
      buckets.run_hop[n] = runs[n].hop;
    }
  } else {
    write_outside(runs, buckets);
  }
  retire_outside(id);
  table_.set(raw(id), buckets);
}

void BucketStore::write_outside(const Layout& runs, BucketTable& buckets) {
  uint64_t owners = 0;
  for (const Run& run : runs) owners |= uint64_t{1} << run.hop;
  store(buckets.run_hop.data(), owners);
  if (bucket_tables_ >= kMaxBucketTables) {
    buckets.run_end[0] = static_cast<int16_t>(runs.size());
    buckets.outside = arena_.allocate(runs.size() * sizeof(Run));
    std::ranges::copy(runs, arena_.at<Run>(buckets.outside));
    return;
  }
  ++bucket_tables_;
  buckets.run_end[0] = 0;
  buckets.outside = arena_.allocate(kBuckets);
  auto* const first = arena_.at<uint8_t>(buckets.outside);
  uint8_t* next = first;
  for (const Run& run : runs) next = std::fill_n(next, first + run.end - next, run.hop);
}

void BucketStore::retire_outside(BucketTableId id) {
  const BucketTable& buckets = table_[raw(id)];
  if (buckets.outside == Cell{}) return;
  const size_t runs = buckets.outside_runs();
  bucket_tables_ -= runs == 0 ? 1 : 0;
  arena_.retire(buckets.outside, runs == 0 ? kBuckets : runs * sizeof(Run));
}

void BucketStore::turn() {
  table_.turn();
  backups_.turn();
  ids_.reclaim();
}

}  // namespace braid
