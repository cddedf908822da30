#include "dataplane/tables/spread_store.h"

#include <absl/hash/hash.h>

#include <algorithm>

namespace braid {
namespace {

constexpr size_t kCapacity =
    kRouteIds + with_old_and_new(kMaxGroups + kMaxLinks + 4 * kMaxJunctions);

/// A byte for each bucket is the fastest form only while the tables fit a cache.
constexpr size_t kMaxBucketTables = 1024;

}  // namespace

bool SpreadStore::Plan::same_as(const Plan& other) const {
  return members == other.members && balance == other.balance && home == other.home &&
         backup == other.backup && down == other.down && active() == other.active();
}

uint32_t SpreadStore::Plan::fingerprint() const {
  uint64_t hash = absl::HashOf(balance, backup);
  for (const Member& member : members) hash = absl::HashOf(hash, member.link, member.share);
  for (const Run& run : home) hash = absl::HashOf(hash, run.end, run.hop);
  return static_cast<uint32_t>(hash);
}

SpreadStore::SpreadStore(Arena& arena, const Mirrored<Adjacency>& adjacencies)
    : arena_(arena),
      adjacencies_(adjacencies),
      table_(kCapacity),
      backups_(kCapacity),
      records_(1) {
  record(SpreadId::kFirstHop).plan.home = layout_of_one(0);
  write(SpreadId::kFirstHop);
}

SpreadStore::Predecessor SpreadStore::predecessor(Cell route) const {
  const Route& head = *arena_.at<Route>(route);
  if (head.action != Action::kForward) return {.hops = {.cell = route, .count = 0}};
  if (is_group(head.spread)) return group_as_it_is(head.spread);
  const size_t count =
      head.spread == SpreadId::kFirstHop ? 1 : record(head.spread).plan.members.size();
  return {.spread = head.spread, .hops = {.cell = route, .count = count}};
}

SpreadStore::Predecessor SpreadStore::group_as_it_is(SpreadId group) const {
  return {.spread = group,
          .hops = {.cell = record(group).group_block, .count = record(group).plan.members.size()}};
}

SpreadStore::Plan SpreadStore::derive(const HopSetSpec& spec, const Predecessor& from) const {
  Plan plan;
  plan.balance = spec.balance;
  plan.backup = spec.backup;
  for (const NextHopSpec& hop : spec.hops) plan.members.push_back({hop.link, hop.share});

  const Layout nobody = layout_of_one(kNoHop);
  const auto successors = find_successors(arena_, from.hops, spec.hops);
  const auto inherit = [&](const Layout& layout) {
    return successors.empty() ? nobody : renumber(layout, successors);
  };
  const Plan& old = record(from.spread).plan;
  const uint64_t down = members_down(plan);
  // With every link up, home is what flows will follow, so it must start from where they are.
  plan.home =
      rebalance(inherit(down == 0 ? old.active() : old.home), plan.members, plan.balance, nobody);
  avoid(plan, down, successors.empty() ? plan.home : inherit(old.active()));
  return plan;
}

uint64_t SpreadStore::members_down(const Plan& plan) const {
  uint64_t down = 0;
  for (size_t n = 0; n < plan.members.size(); ++n) {
    const Member& member = plan.members[n];
    const bool up = member.link == LinkId::kHere || adjacencies_[raw(member.link)].up();
    if (member.share != Share{0} && !up) down |= uint64_t{1} << n;
  }
  return down;
}

void SpreadStore::avoid(Plan& plan, uint64_t down, const Layout& from) {
  plan.down = down;
  if (down == 0) return plan.detour.reset();
  auto alive = plan.members;
  for (size_t n = 0; n < alive.size(); ++n) {
    if ((down >> n & 1) != 0) alive[n].share = Share{0};
  }
  plan.detour = std::make_unique<Layout>(rebalance(from, alive, plan.balance, plan.home));
}

SpreadId SpreadStore::share(const HopSetSpec& spec, const Predecessor& from) {
  if (spec.hops.size() == 1 && spec.hops[0].share != Share{0} && spec.backup == SpreadId{})
    return SpreadId::kFirstHop;

  Plan plan = derive(spec, from);
  SpreadId& known = by_fingerprint_[plan.fingerprint()];
  if (known != SpreadId::kFirstHop && record(known).plan.same_as(plan)) {
    ++record(known).references;
  } else {
    known = add(std::move(plan), Cell{});
  }
  return known;
}

SpreadId SpreadStore::add_group(const HopSetSpec& spec) {
  return add(derive(spec, {}), write_block(arena_, {}, spec.hops));
}

void SpreadStore::change_group(SpreadId group, const HopSetSpec& spec) {
  const Predecessor old = group_as_it_is(group);
  record(group).plan = derive(spec, old);
  record(group).group_block = write_block(arena_, {}, spec.hops);
  retire_block(arena_, old.hops);
  set_backup(group, spec.backup);
  write(group);
}

/// Two groups can be each other's backup, so each lets go of the other first.
void SpreadStore::erase_group(SpreadId group) {
  record(group).plan.backup = {};
  set_backup(group, {});
  release(group);
}

void SpreadStore::set_backup(SpreadId id, SpreadId backup) {
  const SpreadId old = backups_[raw(id)];
  if (old == backup) return;
  backups_.set(raw(id), backup);
  if (backup != SpreadId{}) {
    ++record(backup).references;
    ++backup_uses_[backup];
  }
  if (old != SpreadId{} && --backup_uses_[old] == 0) backup_uses_.erase(old);
  release(old);
}

bool SpreadStore::is_on_backup(SpreadId id) const {
  return record(id).plan.backup != SpreadId{} && layout(id)[0].hop == kNoHop;
}

SpreadId SpreadStore::add(Plan plan, Cell group_block) {
  const SpreadId id = ids_.take();
  if (raw(id) == records_.size()) records_.emplace_back();
  record(id) = {.plan = std::move(plan), .references = 1, .group_block = group_block};
  set_backup(id, record(id).plan.backup);
  write(id);
  return id;
}

void SpreadStore::release(SpreadId id) {
  if (id == SpreadId::kFirstHop || --record(id).references > 0) return;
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

void SpreadStore::follow_links() {
  for (uint32_t index = 1; index < records_.size(); ++index) {
    Plan& plan = records_[index].plan;
    if (const uint64_t down = members_down(plan); down != plan.down) {
      avoid(plan, down, plan.active());
      write(SpreadId{index});
    }
  }
}

void SpreadStore::finish_draft(Tables& tables) {
  // A spread on its backup is a copy of that group's.
  for (uint32_t index = 1; backups_changed_ && index < records_.size(); ++index) {
    if (is_on_backup(SpreadId{index})) write(SpreadId{index});
  }
  backups_changed_ = false;
  tables.spreads = table_.draft();
  tables.backups = backups_.draft();
}

void SpreadStore::write(SpreadId id) {
  backups_changed_ |= backup_uses_.contains(id);
  const SpreadId source = is_on_backup(id) ? record(id).plan.backup : id;
  const Layout& runs = layout(source);
  Spread spread{};
  spread.run_end.fill(kBuckets);
  if (is_group(source)) spread.hops = own_hops(record(source).group_block);

  if (runs[0].hop == kNoHop) {
    spread.hops = Cell::kUnreachable;
  } else if (runs.size() <= Spread::kMaxRuns) {
    for (size_t n = 0; n < runs.size(); ++n) {
      spread.run_end[n] = static_cast<int16_t>(runs[n].end);
      spread.run_hop[n] = runs[n].hop;
    }
  } else {
    write_outside(runs, spread);
  }
  retire_outside(id);
  table_.set(raw(id), spread);
}

void SpreadStore::write_outside(const Layout& runs, Spread& spread) {
  uint64_t owners = 0;
  for (const Run& run : runs) owners |= uint64_t{1} << run.hop;
  store(spread.run_hop.data(), owners);
  if (bucket_tables_ >= kMaxBucketTables) {
    spread.run_end[0] = static_cast<int16_t>(runs.size());
    spread.outside = arena_.allocate(runs.size() * sizeof(Run));
    std::ranges::copy(runs, arena_.at<Run>(spread.outside));
    return;
  }
  ++bucket_tables_;
  spread.run_end[0] = 0;
  spread.outside = arena_.allocate(kBuckets);
  auto* const first = arena_.at<uint8_t>(spread.outside);
  uint8_t* next = first;
  for (const Run& run : runs) next = std::fill_n(next, first + run.end - next, run.hop);
}

void SpreadStore::retire_outside(SpreadId id) {
  const Spread& spread = table_[raw(id)];
  if (spread.outside == Cell{}) return;
  const size_t runs = spread.outside_runs();
  bucket_tables_ -= runs == 0 ? 1 : 0;
  arena_.retire(spread.outside, runs == 0 ? kBuckets : runs * sizeof(Run));
}

void SpreadStore::turn() {
  table_.turn();
  backups_.turn();
  ids_.reclaim();
}

}  // namespace braid
