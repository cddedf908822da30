#include "controllers/reference/run/controller.h"

#include <fmt/core.h>

#include "controllers/reference/run/fleet.h"
#include "controllers/reference/run/messages.h"
#include "controllers/reference/run/rollout.h"

namespace braid::controller {
namespace {

/// How long the first plan waits for one more node to answer or fail.
constexpr std::chrono::seconds kStartupWait{1};

/// An end that does not have the link counts as one that has it down. A node that drains is used
/// only where there is no other way, as by RFC 6987's largest metric.
void add_liveness(const Peers& peers, Network& network) {
  constexpr Length kDetour = Length{1} << 40;
  for (Node& node : network.nodes) node.reachable = peers.at(node.name).is_reachable();
  for (Link& link : network.links) {
    for (const NodeId end : link.ends) {
      const bool* up = find(peers.at(network.name(end)).link_state.links_up, link.name);
      if (network.nodes[end].reachable && (up == nullptr || !*up)) link.up = false;
      if (network.nodes[end].reachable && peers.at(network.name(end)).link_state.is_draining)
        link.metric += kDetour;
    }
  }
}

v1::ApplyRequest link_label_changes(const Peer& peer, bool may_delete) {
  v1::ApplyRequest request;
  for (const auto& [label, route] : peer.wanted_link_labels) {
    const v1::LabelRoute* held = find(peer.installed.link_labels, label);
    if (held == nullptr || !same(*held, route)) *request.mutable_put()->add_label_routes() = route;
  }
  for (const auto& [label, route] : peer.installed.link_labels) {
    if (may_delete && !peer.wanted_link_labels.contains(label))
      request.mutable_delete_()->add_label_routes(label);
  }
  return request;
}

}  // namespace

class Controller::State {
 public:
  explicit State(Options given) : options(std::move(given)), fleet(options) {}

  void step(std::chrono::milliseconds patience) {
    // Without updates, only draining and retries move on, and they are in no hurry.
    if (!fleet.take_updates(patience) && Clock::now() < next_look) return;
    next_look = Clock::now() + std::chrono::milliseconds(50);
    settled = false;
    if (!has_planned_ && is_waiting_for_nodes()) return;
    if (fleet.take_change()) replan();
    settled = true;
    const bool old_paths_are_idle = advance();
    for (auto& [node, peer] : fleet.peers()) {
      if (peer.is_reachable() && peer.unanswered == 0) update(node, peer, old_paths_are_idle);
      settled &= peer.unanswered == 0;
    }
  }

  Options options;
  Source source;
  Fleet fleet;
  Plan plan;
  bool settled = false;
  Clock::time_point next_look;

 private:
  /// Planning around a node that is merely slower to answer would move traffic at each restart.
  bool is_waiting_for_nodes() {
    const size_t untried = count_untried(fleet.peers());
    if (std::exchange(untried_, untried) != untried)
      startup_wait_ends_ = Clock::now() + kStartupWait;
    return untried == fleet.peers().size() || (untried > 0 && Clock::now() < startup_wait_ends_);
  }

  void replan() {
    has_planned_ = true;
    std::map<std::string, Advertised> advertised;
    for (auto& [node, peer] : fleet.peers()) {
      advertised[node] = peer.link_state.advertised;
      peer.wanted_link_labels.clear();
    }
    Topology topology = source(advertised);
    add_liveness(fleet.peers(), topology.network);
    const Plan before = std::exchange(plan, make_plan(std::move(topology)));

    const Network& network = plan.network;
    LinkLabels labels(network);
    for (const auto& [node, peer] : fleet.peers()) {
      for (const auto& [name, junction] : peer.installed.junctions)
        rollouts_.try_emplace(name, name);
    }
    for (auto& [name, rollout] : rollouts_) rollout.withdraw();
    for (const Tunnel& tunnel : plan.tunnels) {
      const std::string& name = tunnel.intent.name;
      rollouts_.try_emplace(name, name).first->second.follow(network, tunnel, labels);
      if (!tunnel.problem.empty() &&
          std::ranges::count(before.tunnels, tunnel.explanation(), &Tunnel::explanation) == 0)
        options.log(tunnel.explanation());
    }
    want_link_labels(labels);
  }

  void want_link_labels(const LinkLabels& labels) {
    for (NodeId node = 0; node < plan.network.nodes.size(); ++node) {
      Peer& peer = fleet.peers().at(plan.network.name(node));
      for (const auto& [label, route] : labels.routes_of(node)) {
        if (peer.link_state.links_up.contains(route.next_hops(0).link()))
          peer.wanted_link_labels[label] = route;
      }
    }
  }

  /// True if no tunnel may still need a link that the file has lost.
  bool advance() {
    const auto claimed = [&](const std::string& node, const std::string& prefix) {
      return std::ranges::any_of(
          rollouts_, [&](const auto& each) { return each.second.steers(node, prefix); });
    };
    bool all_done = true;
    for (auto& [name, rollout] : rollouts_) {
      const auto before =
          std::pair(rollout.version(), rollout.stage() >= Rollout::Stage::kDraining);
      rollout.advance(fleet.peers(), options.drain, claimed);
      const auto now = std::pair(rollout.version(), rollout.stage() >= Rollout::Stage::kDraining);
      if (now != before && now.second && !rollout.is_withdrawn())
        options.log(fmt::format("{} forwards by version {}", name, rollout.version()));
      settled &= rollout.stage() != Rollout::Stage::kMaking;
      all_done &= rollout.stage() == Rollout::Stage::kBreaking;
    }
    return all_done;
  }

  /// Each tunnel has a batch of its own, so that a refusal holds up no other.
  void update(const std::string& node, Peer& peer, bool old_paths_are_idle) {
    const auto send = [&](Batch batch) {
      if (peer.state == Peer::State::kClaimed && batch.request.ByteSizeLong() == 0) {
        peer.refusals.erase(batch.tunnel);
        return;
      }
      settled = false;
      const Peer::Refusal* refusal = find(peer.refusals, batch.tunnel);
      if (refusal == nullptr || refusal->retry <= Clock::now()) fleet.send(peer, std::move(batch));
    };
    // The first batch goes even if it is empty, since its election ID deposes earlier controllers.
    send({.request = link_label_changes(peer, old_paths_are_idle)});
    if (peer.state != Peer::State::kClaimed) return;
    if (preempt_stale_reservations(node, peer)) return;
    for (const auto& [name, rollout] : rollouts_) send({name, rollout.changes_for(node, peer)});
  }

  /// The plan fits the links, so its own tunnels are in a refused one's way only by earlier plans.
  bool preempt_stale_reservations(const std::string& node, Peer& peer) {
    bool is_making = false;
    for (auto& [refused, refusal] : peer.refusals) {
      if (refusal.full_links.empty()) continue;
      for (auto& [name, rollout] : rollouts_) {
        if (name == refused) continue;
        auto request = rollout.release_bandwidth(fleet.peers(), node, refusal.full_links);
        if (!request) continue;
        options.log(fmt::format("{} gives up its bandwidth at {} for {}", name, node, refused));
        fleet.send(peer, {name, std::move(*request)});
        refusal.retry = {};
        is_making = true;
      }
    }
    return is_making;
  }

  size_t untried_ = 0;
  Clock::time_point startup_wait_ends_;
  bool has_planned_ = false;
  /// A withdrawn one stays, so that its name goes on from its last version.
  std::map<std::string, Rollout> rollouts_;
};

Controller::Controller(Options options) : state_(std::make_unique<State>(std::move(options))) {}

Controller::~Controller() = default;

void Controller::load(Source source) {
  state_->fleet.set_nodes(source({}).network);
  state_->source = std::move(source);
  state_->settled = false;
  state_->next_look = {};
}

void Controller::step(std::chrono::milliseconds patience) { state_->step(patience); }

const Plan& Controller::plan() const { return state_->plan; }

bool Controller::is_settled() const { return state_->settled; }

std::string Controller::refusal() const {
  for (const auto& [node, peer] : state_->fleet.peers()) {
    for (const auto& [tunnel, refusal] : peer.refusals) {
      if (refusal.full_links.empty()) return refusal.reason;
    }
  }
  return "";
}

std::map<std::string, Advertised> ask_nodes(const Network& network, const Security& security) {
  std::map<std::string, Advertised> advertised;
  for (const Node& node : network.nodes) {
    try {
      if (!node.api.empty())
        advertised[node.name] = advertised_in(NodeClient(node.api, security).capabilities());
    } catch (const CallError& error) {
      throw std::runtime_error(fmt::format("node {} at {}: {}", node.name, node.api, error.what()));
    }
  }
  return advertised;
}

}  // namespace braid::controller
