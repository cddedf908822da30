#include "controllers/rsvp/node/programmer.h"

namespace braid::rsvp {
namespace {

uint64_t deletions_in(const v1::ApplyRequest& batch) {
  const v1::ObjectKeys& keys = batch.delete_();
  return keys.links_size() + keys.groups_size() + keys.junctions_size() + keys.label_routes_size() +
         keys.ip_routes_size();
}

}  // namespace

Programmer::Programmer(Context& context, Fib& fib, NodeLinks::Report report)
    : context_(context), fib_(fib), links_([this, report = std::move(report)](Ipv4 to, bool is_up) {
        if (is_up) fib_.changes().merge(std::exchange(waiting_, {}));
        report(to, is_up);
      }) {}

void Programmer::start_over(Found found) {
  placed_ = std::move(found.placed);
  version_ = std::max(version_, found.last_version);
  is_busy_ = false;
  suspects_.clear();
  tunnels_by_prefix_.clear();
  for (const auto& [key, placed] : placed_) {
    if (!fib_.kept().contains(key)) fib_.changes().insert(key);
    for (const std::string& prefix : placed.prefixes) tunnels_by_prefix_[prefix] = key.tunnel;
  }
  for (const auto& [key, slot] : fib_.slots()) fib_.changes().insert(key);
}

std::vector<EntryKey> Programmer::next_keys() {
  constexpr size_t kKeysInBatch = 2000;
  std::vector<EntryKey> keys;
  if (!suspects_.empty()) {
    keys = std::move(suspects_.back());
    suspects_.pop_back();
    return keys;
  }
  std::set<EntryKey>& changes = fib_.changes();
  if (context_.now >= next_retry_) {
    next_retry_ = context_.now + std::chrono::seconds(30);
    changes.merge(std::exchange(in_use_, {}));
  }
  while (!changes.empty() && keys.size() < kKeysInBatch)
    keys.push_back(std::move(changes.extract(changes.begin()).value()));
  return keys;
}

std::optional<v1::ApplyRequest> Programmer::next_batch() {
  links_.check(context_.now);
  if (is_busy_) return std::nullopt;
  sent_.clear();
  const bool is_idle = fib_.changes().empty() && fib_.kept().empty() && suspects_.empty();
  std::optional<v1::ApplyRequest> batch = links_.next_batch(context_.now, is_idle);
  if (!batch) {
    batch.emplace();
    ++version_;
    for (const EntryKey& key : next_keys()) add(key, *batch);
    if (sent_.empty()) return --version_, std::nullopt;
    add_stale_prefixes(*batch);
  }
  is_busy_ = true;
  expected_deletions_ += deletions_in(*batch);
  return batch;
}

void Programmer::add(const EntryKey& key, v1::ApplyRequest& batch) {
  const auto slot = fib_.slots().find(key);
  const auto old = placed_.find(key);
  Sent sent{key};
  if (slot != fib_.slots().end()) {
    Entry entry = slot->second.entry;
    // Traffic that moved onto a link without a MAC would be lost.
    const auto is_ready = [&](const Hop& hop) { return links_.has_been_up(hop.neighbor); };
    if (!std::ranges::all_of(entry.hops, is_ready)) {
      waiting_.insert(key);
      return;
    }
    if (entry.backup && !links_.exists(entry.backup->neighbor)) entry.backup.reset();
    sent = {key, slot->second.version, add_objects(key, entry, version_, *batch.mutable_put())};
    in_use_.erase(key);
  } else if (old == placed_.end()) {
    return;
  } else if (in_use_.contains(key) && !key.tunnel.empty()) {
    sent.placed = add_dead_end(key, old->second, version_, *batch.mutable_put());
  }
  if (old != placed_.end()) add_leftovers(key, old->second, sent.placed, *batch.mutable_delete_());
  sent_.push_back(std::move(sent));
}

/// Unless another tunnel has taken them over.
void Programmer::add_stale_prefixes(v1::ApplyRequest& batch) const {
  std::set<std::string_view> put;
  for (const v1::IpRoute& route : batch.put().ip_routes()) put.insert(route.prefix());
  for (const Sent& sent : sent_) {
    if (!placed_.contains(sent.key)) continue;
    for (const std::string& prefix : placed_.at(sent.key).prefixes) {
      const auto holder = tunnels_by_prefix_.find(prefix);
      if (!put.contains(prefix) && holder != tunnels_by_prefix_.end() &&
          holder->second == sent.key.tunnel)
        batch.mutable_delete_()->add_ip_routes()->set_prefix(prefix);
    }
  }
}

void Programmer::take_answer(const v1::ApplyRequest& batch, const std::string& refusal) {
  is_busy_ = false;
  if (!refusal.empty()) expected_deletions_ -= std::min(expected_deletions_, deletions_in(batch));
  if (sent_.empty()) {
    if (!refusal.empty() && batch.has_put()) context_.log("the node refuses a link: " + refusal);
    links_.take_answer(batch, refusal.empty(), context_.now);
    fib_.changes().merge(std::exchange(waiting_, {}));
  } else if (refusal.empty()) {
    for (const v1::IpRouteKey& gone : batch.delete_().ip_routes())
      tunnels_by_prefix_.erase(gone.prefix());
    for (Sent& sent : sent_) record(std::move(sent));
  } else if (sent_.size() == 1) {
    blame(sent_[0], refusal);
  } else {
    suspects_.resize(suspects_.size() + 2);
    for (size_t n = 0; n < sent_.size(); ++n) suspects_.rbegin()[n % 2].push_back(sent_[n].key);
  }
}

void Programmer::record(Sent sent) {
  fib_.answer(sent.key, sent.version, "");
  for (const std::string& prefix : sent.placed.prefixes)
    tunnels_by_prefix_[prefix] = sent.key.tunnel;
  if (sent.placed.has_junction || sent.placed.has_label_route) {
    placed_[sent.key] = std::move(sent.placed);
  } else {
    placed_.erase(sent.key);
  }
}

void Programmer::blame(const Sent& sent, const std::string& refusal) {
  if (sent.version != 0) return fib_.answer(sent.key, sent.version, refusal);
  if (!sent.key.tunnel.empty() && in_use_.insert(sent.key).second) {
    suspects_.push_back({sent.key});
  } else {
    context_.log("the node refuses to remove an LSP: " + refusal);
    in_use_.insert(sent.key);
  }
}

bool Programmer::is_foreign(const v1::BatchEvent& event) {
  const bool is_more = event.deleted() > expected_deletions_;
  expected_deletions_ -= std::min(expected_deletions_, event.deleted());
  return is_more;
}

}  // namespace braid::rsvp
