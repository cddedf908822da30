#include "dataplane/tables/prefix_store.h"

#include <ranges>
#include <utility>

#include "dataplane/tables/specs.h"

namespace braid {

PrefixStore::PrefixStore() : vrf_tables_(with_old_and_new(kMaxVrfs)) {}

Cell PrefixStore::in_force(const PrefixKey& key) const {
  const auto found = routes_.find(key);
  return found == routes_.end() ? Cell::kNoRoute : found->second;
}

Cell PrefixStore::published_in_force(const PrefixKey& key) const {
  const auto changed = before_.find(key);
  return changed == before_.end() ? in_force(key) : changed->second;
}

void PrefixStore::for_each_published(absl::FunctionRef<void(Cell)> visit) const {
  for (const auto& [key, route] : routes_) {
    if (!before_.contains(key)) visit(route);
  }
  for (const auto& [key, route] : before_) visit(route);
}

Cell PrefixStore::published(const PrefixKey& key) const {
  const auto hidden = hidden_.published().find(key);
  return hidden == hidden_.published().end() ? published_in_force(key) : hidden->second;
}

Cell PrefixStore::configured(const PrefixKey& key) const {
  const auto hidden = hidden_.draft().find(key);
  return hidden == hidden_.draft().end() ? in_force(key) : hidden->second;
}

void PrefixStore::set_configured(const PrefixKey& key, Cell route) {
  if (!hidden_.draft().contains(key)) return set_in_force(key, route);
  hidden_.edit([=](Hidden& hidden) { hidden[key] = route; });
}

void PrefixStore::set_own(const PrefixKey& key, Cell route) {
  const Cell below = configured(key);
  hidden_.edit([=](Hidden& hidden) {
    hidden[key] = below;
    if (route == Cell::kNoRoute) hidden.erase(key);
  });
  set_in_force(key, route == Cell::kNoRoute ? below : route);
}

void PrefixStore::set_in_force(const PrefixKey& key, Cell route) {
  const auto place = routes_.try_emplace(key, Cell::kNoRoute).first;
  const Cell old = std::exchange(place->second, route);
  if (route == Cell::kNoRoute) routes_.erase(place);
  if (old == route) return;
  before_.try_emplace(key, old);
  changed_.insert(key.vrf);

  Vrf& vrf = vrfs_[key.vrf];
  RangeTree& tree = vrf.table.trees[key.v6 ? 1 : 0];
  auto& by_length = vrf.by_length[key.v6 ? 1 : 0];
  if (key.length == 0) {
    tree.default_route = route;
  } else if (route != Cell::kNoRoute) {
    by_length[key.length] += old == Cell::kNoRoute ? 1 : 0;
    ranges_.put(tree, key, route);
  } else {
    if (--by_length[key.length] == 0) by_length.erase(key.length);
    by_length.empty() ? ranges_.clear(tree) : ranges_.erase(tree, key, covering(key, vrf));
  }
}

RangeStore::Match PrefixStore::covering(const PrefixKey& key, const Vrf& vrf) const {
  for (const auto& [length, count] : std::views::reverse(vrf.by_length[key.v6 ? 1 : 0])) {
    if (length >= key.length) continue;
    const Cell route = in_force(PrefixKey::of(key.vrf, key.address(), length));
    if (route != Cell::kNoRoute) return {route, length};
  }
  return {};
}

void PrefixStore::finish_draft(Tables& tables, Pacer& pacer) {
  for (const VrfId id : std::exchange(changed_, {})) {
    Vrf& vrf = vrfs_[id];
    for (const size_t version : {0, 1}) {
      // Any change to a published tree gives it a new root.
      const RangeTree& tree = vrf.table.trees[version];
      if (std::exchange(vrf.shortcut_roots[version], tree.root) == tree.root) continue;
      std::vector<uint32_t>& slots = vrf.shortcut_slots[version];
      retired_slots_.push_back(std::exchange(slots, {}));
      vrf.table.shortcuts[version] = ranges_.shortcut_for(tree, version == 1, slots);
    }
    vrf_tables_.set(raw(id), vrf.table);
    pacer.step();
  }
  constexpr size_t kNodesInCache = 4096;
  tables.prefixes = {vrf_tables_.draft(), ranges_.nodes(), ranges_.lower_halves(),
                     ranges_.nodes_in_use() > kNodesInCache};
}

void PrefixStore::publish() {
  before_.clear();
  hidden_.publish();
  ranges_.publish();
}

void PrefixStore::recycle(Pacer& pacer) {
  vrf_tables_.recycle(pacer);
  hidden_.recycle(pacer);
  ranges_.recycle();
  retired_slots_.clear();
}

}  // namespace braid
