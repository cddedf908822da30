#include "dataplane/slow_path/neighbor_table.h"

namespace braid {
namespace {

constexpr int kQuestions = 3;
constexpr size_t kHeldPerNeighbor = 16;
/// So that a scan of a subnet cannot fill the table with hosts that don't exist.
constexpr size_t kMaxAwaited = 512;

/// A VRF may hold no more than it leaves free, so no customer can take what the others need.
bool has_room(size_t limit, size_t used, size_t own) { return used + own < limit; }

}  // namespace

void NeighborTable::configure(const SlowPathMailbox::Updates& updates, SlowPathView view) {
  view_ = view;
  for (const NeighborKey& key : updates.watches) reconsider(key);
  for (const Place place : updates.interfaces) {
    for (auto [each, end] = neighbors_at(entries_, place); each != end;)
      reconsider(NeighborKey(each++->first));
  }
}

void NeighborTable::reconsider(const NeighborKey& key) {
  if (view_.watches->contains(key)) {
    const auto [entry, is_new] = entries_.try_emplace(key);
    if (is_new) schedule(*entry, Time{});
    return count_as_host(entry->second, std::nullopt);
  }
  const auto entry = entries_.find(key);
  if (entry == entries_.end()) return;
  if (const auto vrf = view_.edge->connected_vrf(key)) return count_as_host(entry->second, vrf);
  lose(*entry);
  erase(entry);
}

void NeighborTable::count_as_host(Neighbor& neighbor, std::optional<VrfId> vrf) {
  if (const auto old = std::exchange(neighbor.host_in, vrf)) {
    --hosts_;
    --hosts_by_vrf_[*old];
  }
  if (vrf) {
    ++hosts_;
    ++hosts_by_vrf_[*vrf];
  }
}

NeighborTable::Entries::iterator NeighborTable::admit(const NeighborKey& key) {
  const std::optional<VrfId> vrf = view_.edge->connected_vrf(key);
  if (!vrf || !has_room(kMaxHosts, hosts_, hosts_by_vrf_[*vrf])) return entries_.end();
  const auto entry = entries_.try_emplace(key).first;
  count_as_host(entry->second, vrf);
  return entry;
}

void NeighborTable::erase(Entries::iterator entry) {
  count_as_host(entry->second, std::nullopt);
  agenda_.erase({entry->second.due, entry->first});
  entries_.erase(entry);
}

void NeighborTable::schedule(Entries::value_type& entry, Time due) {
  agenda_.erase({std::exchange(entry.second.due, due), entry.first});
  agenda_.emplace(due, entry.first);
}

void NeighborTable::hear(const NeighborKey& key, const Discovery& message, bool learns, Time now) {
  auto found = entries_.find(key);
  if (found == entries_.end() && learns && message.sender_mac) found = admit(key);
  if (found == entries_.end()) return;
  Neighbor& neighbor = found->second;
  const bool was_unknown = !neighbor.mac;
  if (message.sender_mac && (message.sender_mac != neighbor.mac || message.tpid != neighbor.tpid)) {
    if (!was_unknown && !message.overrides) return;
    neighbor.mac = message.sender_mac;
    neighbor.tpid = message.tpid;
    mailbox_.post(key, neighbor.mac, neighbor.tpid);
  }
  // A neighbour's own questions don't show that ours reach it.
  if (neighbor.mac && (was_unknown || message.solicited)) {
    neighbor.unanswered = 0;
    schedule(*found, now + view_.edge->neighbor_refresh);
  }
}

VlanTags NeighborTable::tags_of(const NeighborKey& key) const {
  VlanTags tags{key.place.vlan, key.place.inner_vlan};
  if (const auto known = entries_.find(key); known != entries_.end())
    tags.tpid = known->second.tpid;
  if (const InterfaceSpec* interface = view_.edge->interface_at(key.place))
    tags.tpid = interface->tpid.value_or(tags.tpid);
  if (const auto watch = view_.watches->find(key); watch != view_.watches->end())
    tags.tpid = watch->second.tpid.value_or(tags.tpid);
  return tags;
}

void NeighborTable::doubt(const NeighborKey& key, Time now) {
  const auto found = entries_.find(key);
  if (found != entries_.end() && found->second.mac && found->second.unanswered == 0)
    schedule(*found, now);
}

bool NeighborTable::hold(const NeighborKey& key, Parcel& parcel, Time now) {
  if (!held_.contains(key)) {
    const size_t own = std::ranges::count(
        held_, parcel.punted.vrf, [](const auto& held) { return held.second[0].punted.vrf; });
    if (!has_room(kMaxAwaited, held_.size(), own)) return false;
  }
  if (!entries_.contains(key)) {
    const auto added = admit(key);
    if (added == entries_.end()) return false;
    schedule(*added, now);
  }
  std::vector<Parcel>& parcels = held_[key];
  if (parcels.size() == kHeldPerNeighbor) return false;
  parcels.push_back(std::move(parcel));
  return true;
}

void NeighborTable::lose(Entries::value_type& entry) {
  if (std::exchange(entry.second.mac, std::nullopt)) mailbox_.post(entry.first, std::nullopt);
  entry.second.unanswered = 0;
  if (const auto held = held_.extract(entry.first))
    std::ranges::move(held.mapped(), std::back_inserter(failed_));
}

std::vector<NeighborKey> NeighborTable::take_due(Time now) {
  std::set<NeighborKey> due;
  for (auto each = agenda_.begin(); each != agenda_.end() && each->first <= now; ++each)
    due.insert(each->second);
  std::vector<NeighborKey> to_ask;
  for (const NeighborKey& key : due) {
    const auto entry = entries_.find(key);
    if (entry->second.unanswered == kQuestions) {
      lose(*entry);
      if (entry->second.host_in) {
        erase(entry);
        continue;
      }
    }
    to_ask.push_back(key);
    ++entry->second.unanswered;
    schedule(*entry, now + view_.edge->neighbor_retry);
  }
  return to_ask;
}

std::vector<Parcel> NeighborTable::take_ready() {
  std::vector<Parcel> ready;
  for (auto each = held_.begin(); each != held_.end();) {
    const bool known = entries_.at(each->first).mac.has_value();
    if (known) std::ranges::move(each->second, std::back_inserter(ready));
    each = known ? held_.erase(each) : std::next(each);
  }
  return ready;
}

void NeighborTable::wake(PortId port, Time now) {
  for (Entries::value_type& entry : entries_) {
    if (entry.first.place.port == port && !entry.second.mac) schedule(entry, now);
  }
}

void NeighborTable::give_up_held() {
  for (auto& [key, parcels] : std::exchange(held_, {}))
    std::ranges::move(parcels, std::back_inserter(failed_));
}

}  // namespace braid
