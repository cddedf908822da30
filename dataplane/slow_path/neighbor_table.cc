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

void NeighborTable::configure(std::shared_ptr<const SlowPathView> view) {
  view_ = std::move(view);
  for (auto each = entries_.begin(); each != entries_.end();) {
    const bool stays =
        view_->watched.contains(each->first) || view_->edge->connected_vrf(each->first);
    if (!stays) lose(*each);
    each = stays ? std::next(each) : entries_.erase(each);
  }
  for (const NeighborKey& key : view_->watched) entries_.try_emplace(key);
  entries_by_vrf_.clear();
  for (auto& [key, neighbor] : entries_) {
    neighbor.vrf = view_->edge->connected_vrf(key).value_or(VrfId::kDefault);
    if (!view_->watched.contains(key)) ++entries_by_vrf_[neighbor.vrf];
  }
  next_due_ = Time{};
}

NeighborTable::Entries::iterator NeighborTable::admit(const NeighborKey& key) {
  const std::optional<VrfId> vrf = view_->edge->connected_vrf(key);
  if (!vrf || !has_room(kMaxHosts, entries_.size() - view_->watched.size(), entries_by_vrf_[*vrf]))
    return entries_.end();
  ++entries_by_vrf_[*vrf];
  return entries_.emplace(key, Neighbor{.vrf = *vrf}).first;
}

NeighborTable::Entries::iterator NeighborTable::erase(Entries::iterator entry) {
  --entries_by_vrf_[entry->second.vrf];
  return entries_.erase(entry);
}

void NeighborTable::schedule(Neighbor& neighbor, Time due) {
  neighbor.due = due;
  next_due_ = std::min(next_due_, due);
}

void NeighborTable::hear(const NeighborKey& key, const Discovery& message, bool learns, Time now) {
  auto found = entries_.find(key);
  if (found == entries_.end() && learns && message.sender_mac) found = admit(key);
  if (found == entries_.end()) return;
  Neighbor& neighbor = found->second;
  const bool was_unknown = !neighbor.mac;
  if (message.sender_mac && message.sender_mac != neighbor.mac) {
    if (!was_unknown && !message.overrides) return;
    neighbor.mac = message.sender_mac;
    mailbox_.post(key, neighbor.mac);
  }
  // A neighbour's own questions don't show that ours reach it.
  if (neighbor.mac && (was_unknown || message.solicited)) {
    neighbor.unanswered = 0;
    schedule(neighbor, now + view_->edge->neighbor_refresh);
  }
}

void NeighborTable::doubt(const NeighborKey& key, Time now) {
  const auto found = entries_.find(key);
  if (found != entries_.end() && found->second.mac && found->second.unanswered == 0)
    schedule(found->second, now);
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
    schedule(added->second, now);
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
  std::vector<NeighborKey> due;
  if (now < next_due_) return due;
  next_due_ = Time::max();
  for (auto each = entries_.begin(); each != entries_.end();) {
    Neighbor& neighbor = each->second;
    if (neighbor.due <= now && neighbor.unanswered == kQuestions) {
      lose(*each);
      if (!view_->watched.contains(each->first)) {
        each = erase(each);
        continue;
      }
    }
    if (neighbor.due <= now) {
      due.push_back(each->first);
      ++neighbor.unanswered;
      neighbor.due = now + view_->edge->neighbor_retry;
    }
    next_due_ = std::min(next_due_, neighbor.due);
    ++each;
  }
  return due;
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
  for (auto& [key, neighbor] : entries_) {
    if (key.place.port == port && !neighbor.mac) schedule(neighbor, now);
  }
}

void NeighborTable::give_up_held() {
  for (auto& [key, parcels] : std::exchange(held_, {}))
    std::ranges::move(parcels, std::back_inserter(failed_));
}

}  // namespace braid
