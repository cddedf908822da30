#include "controllers/rsvp/node/links.h"

#include "controllers/rsvp/node/objects.h"

namespace braid::rsvp {
namespace {

/// For ARP and BFD, and between tries.
constexpr std::chrono::seconds kPatience{5};

}  // namespace

void NodeLinks::start_over(const v1::Config& own, const v1::Counters& counters, Time now) {
  known_.clear();
  for (const v1::Link& link : own.links()) {
    if (const Ipv4 neighbor = neighbor_of_link(link.name()); neighbor != Ipv4::kNone)
      known_[neighbor] = {link.SerializeAsString(), false, now + kPatience};
  }
  take(counters);
}

void NodeLinks::take(const v1::Counters& counters) {
  for (const v1::LinkCounters& link : counters.links()) {
    v1::LinkEvent event;
    event.set_name(link.name());
    event.set_up(link.up());
    take(event);
  }
}

void NodeLinks::take(const v1::LinkEvent& event) {
  const auto found = known_.find(neighbor_of_link(event.name()));
  if (found == known_.end() || !(event.up() || found->second.has_been_up)) return;
  found->second.has_been_up = true;
  found->second.end_of_patience = Time::max();
  report_(found->first, event.up());
}

void NodeLinks::check(Time now) {
  for (auto& [neighbor, known] : known_) {
    if (known.end_of_patience > now) continue;
    known.end_of_patience = Time::max();
    report_(neighbor, false);
  }
}

std::optional<v1::ApplyRequest> NodeLinks::next_batch(Time now, bool may_delete) {
  v1::ApplyRequest batch;
  for (const auto& [neighbor, link] : wanted_) {
    const Known& known = known_.try_emplace(neighbor, "", false, now + kPatience).first->second;
    if (known.next_try > now || known.on_node == link.SerializeAsString()) continue;
    *batch.mutable_put()->add_links() = link;
    return batch;
  }
  for (const auto& [neighbor, known] : known_) {
    if (!may_delete || known.next_try > now || wanted_.contains(neighbor)) continue;
    batch.mutable_delete_()->add_links(link_name(neighbor));
    return batch;
  }
  return std::nullopt;
}

void NodeLinks::take_answer(const v1::ApplyRequest& batch, bool is_taken, Time now) {
  const Ipv4 neighbor =
      neighbor_of_link(batch.has_put() ? batch.put().links(0).name() : batch.delete_().links(0));
  if (!is_taken) {
    known_[neighbor].next_try = now + kPatience;
  } else if (batch.has_put()) {
    known_[neighbor].on_node = batch.put().links(0).SerializeAsString();
  } else {
    known_.erase(neighbor);
  }
}

bool NodeLinks::exists(Ipv4 neighbor) const {
  return known_.contains(neighbor) && !known_.at(neighbor).on_node.empty();
}

bool NodeLinks::has_been_up(Ipv4 neighbor) const {
  return exists(neighbor) && known_.at(neighbor).has_been_up;
}

}  // namespace braid::rsvp
