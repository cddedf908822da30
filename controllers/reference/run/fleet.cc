#include "controllers/reference/run/fleet.h"

#include <fmt/core.h>

#include "controllers/reference/run/transitional.h"

namespace braid::controller {
namespace {

bool is_for_want_of_bandwidth(const CallError& error) {
  if (!error.refusal || !error.is(v1::PROBLEM_KIND_CONFLICT)) return false;
  return error.refusal->field() == "bandwidth_mbps" || error.refusal->field() == "sub_lsps";
}

/// An operator may have released the owner. What is wrongly taken for gone is only sent again.
void note_deleted(Peer& peer, const v1::BatchEvent& batch) {
  for (const std::string& link : batch.deleted_keys().links()) {
    if (peer.installed.links.erase(link) > 0) peer.pending.insert(link);  // it may be a server's
  }
  for (const uint32_t label : batch.deleted_keys().label_routes())
    peer.installed.link_labels.erase(label);
  if (!batch.cut_short() || batch.deleted() == 0) return;
  for (const auto& [name, link] : peer.wanted_links) peer.installed.links.erase(name);
  for (const auto& [label, route] : peer.wanted_link_labels)
    peer.installed.link_labels.erase(label);
}

}  // namespace

void Fleet::set_nodes(const Network& network) {
  in_file_.clear();
  for (const Node& node : network.nodes) {
    if (node.foreign) continue;
    in_file_.push_back(node.name);
    Peer& peer = peers_[node.name];
    if (peer.session && peer.session->address() == node.api &&
        peer.session->reads_interfaces() == network.is_learnt)
      continue;
    peer.begin(Peer::State::kUntried);
    peer.serial = ++serials_;
    peer.session = std::make_unique<NodeSession>(
        Session::Options{node.api, options_.security, options_.owner, options_.longest_retry},
        network.is_learnt, [this, name = node.name, serial = peer.serial](Update update) {
          const std::lock_guard lock(mutex_);
          posted_.push_back({name, serial, std::move(update)});
          arrived_.notify_one();
        });
  }
  std::ranges::sort(in_file_);
  changed_ = true;
}

bool Fleet::take_updates(std::chrono::milliseconds patience) {
  std::unique_lock lock(mutex_);
  if (patience.count() > 0) arrived_.wait_for(lock, patience, [&] { return !posted_.empty(); });
  const std::vector<Posted> all = std::exchange(posted_, {});
  lock.unlock();
  for (const Posted& each : all) {
    const auto peer = peers_.find(each.node);
    if (peer == peers_.end() || peer->second.serial != each.serial) continue;
    std::visit([&](const auto& update) { take(each.node, peer->second, update); }, each.update);
  }
  std::erase_if(peers_, [&](const auto& each) {
    const Installed& installed = each.second.installed;
    return installed.junctions.empty() && installed.link_labels.empty() &&
           !std::ranges::binary_search(in_file_, each.first);
  });
  return !all.empty();
}

void Fleet::send(Peer& peer, Batch batch) const {
  batch.request.mutable_election_id()->set_high(options_.term);
  batch.request.mutable_election_id()->set_low(options_.election_id);
  ++peer.unanswered;
  peer.session->send(peer.connection, std::move(batch));
}

void Fleet::take(const std::string& node, Peer& peer, const Connected& update) {
  options_.log(peer.is_reachable()
                   ? fmt::format("node {} was read afresh, since its events came too fast", node)
                   : fmt::format("node {} is connected", node));
  peer.begin(Peer::State::kConnected);
  peer.connection = update.connection;
  peer.link_state = update.link_state;
  changed_ = true;
  peer.installed.add(update.owned);
  for (const v1::Event& event : update.events) take(node, peer, event);
}

void Fleet::take(const std::string& node, Peer& peer, const Lost& update) {
  if (peer.state == Peer::State::kLost) return;
  options_.log(fmt::format("node {} is unreachable: {}", node, update.reason));
  peer.begin(Peer::State::kLost);
  changed_ = true;
}

void Fleet::take(const std::string& node, Peer& peer, const LinkState& update) {
  for (const auto& [link, up] : update.links_up) {
    const bool* before = find(peer.link_state.links_up, link);
    if (before != nullptr && *before != up)
      options_.log(fmt::format("link {} is {} at {}", link, up ? "up" : "down", node));
  }
  if (update.is_draining && !peer.link_state.is_draining)
    options_.log(fmt::format("node {} drains", node));
  changed_ |= std::exchange(peer.link_state, update) != update;
}

void Fleet::take(const std::string& node, Peer& peer, const v1::Event& update) {
  if (const auto phop = peers_.find(update.label().node());
      phop != peers_.end() && options_.owner.is(update.label().owner())) {
    const v1::LabelBinding& binding = update.label().binding();
    v1::LabelBinding& offered = phop->second.offered[{binding.tunnel_id(), binding.link()}];
    if (binding.version() >= offered.version()) offered = binding;
    phop->second.pending.insert(binding.tunnel_id());
  }
  if (update.has_batch() && options_.owner.is(update.batch().owner())) {
    const auto held = [&] {
      return peer.installed.link_labels.size() + peer.installed.links.size();
    };
    const size_t before = held();
    note_deleted(peer, update.batch());
    if (held() != before) touched_.insert("");
  }
  if (!update.has_notify()) return;
  const v1::JunctionStatus& status = update.notify();
  // A new version that waits for labels, while the node forwards as before, changes nothing.
  if (status.waiting_for().empty() || status.forwarding_version() == status.version() ||
      (status.has_forwarding_version() &&
       !peer.installed.forwards_by(status.tunnel_id(), status.forwarding_version())))
    touch(peer, status.tunnel_id());
  if (status.deleted()) return peer.installed.forget(status.tunnel_id());
  if (!options_.owner.is(status.owner())) return;
  v1::JunctionStatus& known = peer.installed.statuses[status.tunnel_id()];
  // Waiting for labels is part of every change, and no update.
  if (status.waiting_for().empty() && !status.reason().empty() &&
      status.reason() != known.reason()) {
    options_.log(fmt::format("{} is {} at {}: {}", status.tunnel_id(),
                             status.state() == v1::JUNCTION_STATE_DOWN ? "down" : "degraded", node,
                             status.reason()));
  }
  known = status;
}

void Fleet::take(const std::string& node, Peer& peer, const Answered& update) {
  --peer.unanswered;
  const Batch& batch = update.batch;
  for (const std::string& tunnel : batch.tunnels) touch(peer, tunnel);
  if (update.error) return take_refusal(node, peer, batch, *update.error);
  for (const std::string& tunnel : batch.tunnels) peer.refusals.erase(tunnel);
  for (const v1::IpRoute& route : batch.request.put().ip_routes()) {
    if (const Steering* old = find(peer.installed.routes, route.prefix())) touch(peer, old->tunnel);
  }
  peer.state = Peer::State::kClaimed;
  peer.installed.note(batch.request);
}

void Fleet::take_refusal(const std::string& node, Peer& peer, const Batch& batch,
                         const CallError& error) {
  if (error.is(v1::PROBLEM_KIND_DEPOSED))
    throw Deposed(fmt::format("node {} follows another controller", node));
  if (batch.tunnels.size() > 1)
    return peer.suspects.insert(batch.tunnels.begin(), batch.tunnels.end());
  Peer::Refusal& refusal = peer.refusals[batch.tunnels[0]];
  const std::string reason = fmt::format("node {} refuses: {}", node, error.what());
  if (std::exchange(refusal.reason, reason) != reason) options_.log(reason);
  refusal.retry = Clock::now() + std::chrono::seconds(1);
  refusal.full_links.clear();
  if (!is_for_want_of_bandwidth(error)) return;
  for (const v1::Junction& junction : batch.request.put().junctions())
    refusal.full_links.merge(links_of(junction));
}

}  // namespace braid::controller
