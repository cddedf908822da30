#include "controllers/reference/run/controller.h"

#include <fmt/core.h>

#include <unordered_set>

#include "controllers/paths/hierarchy.h"
#include "controllers/reference/run/fleet.h"
#include "controllers/reference/run/own_links.h"
#include "controllers/reference/run/rollout.h"

namespace braid::controller {
namespace {

/// How long the first plan waits for one more node to answer or fail.
constexpr std::chrono::seconds kStartupWait{1};

constexpr size_t kTunnelsInBatch = 500;

/// An end that does not have the link counts as one that has it down. A node that drains is used
/// only where there is no other way, as by RFC 6987's largest metric.
void add_liveness(const Peers& peers, Network& network) {
  constexpr Length kDetour = Length{1} << 40;
  for (Node& node : network.nodes)
    node.reachable = node.foreign || peers.at(node.name).is_reachable();
  for (Link& link : network.links) {
    for (const NodeId end : link.ends) {
      const Node& node = network.nodes[end];
      if (link.server || node.foreign || !node.reachable) continue;
      const LinkState& state = peers.at(node.name).link_state;
      const bool* up = find(state.links_up, link.name);
      if (up == nullptr || !*up) link.up = false;
      if (!state.is_draining) continue;
      link.metric += kDetour;
      if (link.metric_back) *link.metric_back += kDetour;
    }
  }
}

}  // namespace

/// A step costs what has happened: it looks only at the tunnels that a node has spoken of, or whose
/// time has come.
class Controller::State {
 public:
  explicit State(Options given) : options(std::move(given)), fleet(options) {}

  void step(std::chrono::milliseconds patience) {
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(
        std::max(next_look, Clock::now()) - Clock::now());
    if (!fleet.take_updates(std::min(patience, left)) && Clock::now() < next_look) return;
    settled = false;
    next_look = Clock::now() + std::chrono::milliseconds(50);
    if (!has_planned_ && is_waiting_for_nodes()) return;
    advance(due_tunnels());

    next_look = timers_.empty() ? Clock::time_point::max() : timers_.begin()->first;
    settled = making_.empty();
    for (auto& [node, peer] : fleet.peers()) {
      if (!peer.is_reachable()) continue;
      if (peer.unanswered == 0) update(node, peer);
      settled &= peer.unanswered == 0 && peer.refusals.empty();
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

  std::set<std::string> due_tunnels() {
    std::set<std::string> due = fleet.take_touched();
    if (fleet.take_change()) {
      replan();
      due.insert("");
    }
    while (!timers_.empty() && timers_.begin()->first <= Clock::now())
      due.insert(timers_.extract(timers_.begin()).value().second);
    if (!due.contains("")) return due;
    for (const auto& [name, rollout] : rollouts_) due.insert(due.end(), name);
    return due;
  }

  void replan() {
    has_planned_ = true;
    std::map<std::string, Advertised> advertised;
    for (auto& [node, peer] : fleet.peers()) {
      advertised[node] = peer.link_state.advertised;
      peer.wanted_link_labels.clear();
      peer.wanted_links.clear();
      for (const auto& [name, junction] : peer.installed.junctions)
        rollouts_.try_emplace(name, name);
      for (const auto& [name, link] : peer.installed.links) {
        if (!link.junction().empty()) rollouts_.try_emplace(name, name);
      }
    }
    Topology topology = source(advertised);
    add_liveness(fleet.peers(), topology.network);
    const Plan before =
        std::exchange(plan, make_plan(riders_.empty() ? std::exchange(topology, {}) : topology));
    if (keep_attributes(before, topology)) plan = make_plan(std::move(topology));

    const Network& network = plan.network;
    LinkLabels labels(network);
    for (auto& [name, rollout] : rollouts_) rollout.withdraw();
    steered_.clear();
    clients_.clear();
    for (const Tunnel& tunnel : plan.tunnels) follow(tunnel, labels);
    for (NodeId node = 0; node < network.nodes.size(); ++node) {
      if (!network.nodes[node].foreign)
        want_links(network, node, labels, fleet.peers().at(network.name(node)));
    }
    log_shortcomings();
  }

  /// A client that has no plan still forwards in its servers, and must not be reordered there.
  bool keep_attributes(const Plan& before, Topology& topology) const {
    const auto is_stranded = [&](const Tunnel& tunnel) {
      return tunnel.dag.junctions.empty() && riders_.contains(tunnel.intent.name);
    };
    if (std::ranges::none_of(plan.tunnels, is_stranded)) return false;
    for (Intent& server : topology.intents) {
      if (!server.advertisement || server.advertisement->fixed || !server.traffic) continue;
      for (const Tunnel& old : before.tunnels) {
        if (old.intent.name == server.name && old.intent.traffic)
          std::ranges::copy(old.intent.traffic->carries,
                            std::back_inserter(server.traffic->carries));
      }
      condense(*server.traffic);
    }
    return true;
  }

  void follow(const Tunnel& tunnel, LinkLabels& labels) {
    const Intent& intent = tunnel.intent;
    Rollout& rollout = rollouts_.try_emplace(intent.name, intent.name).first->second;
    rollout.follow(plan.network, tunnel, labels);
    for (const std::string& server : rollout.servers()) clients_[server].push_back(intent.name);
    if (!tunnel.dag.junctions.empty()) riders_.erase(intent.name);
    if (!rollout.servers().empty()) riders_.insert(intent.name);
    for (const NodeId ingress : intent.ingresses)
      steered_[plan.network.name(ingress)].insert(intent.prefixes.begin(), intent.prefixes.end());
  }

  /// Those that the plan before did not have.
  void log_shortcomings() {
    const std::set<std::string> before = std::exchange(shortcomings_, {});
    const auto note = [&](const std::string& text) {
      if (!before.contains(text)) options.log(text);
      shortcomings_.insert(text);
    };
    for (const Tunnel& tunnel : plan.tunnels) {
      if (!tunnel.problem.empty()) note(tunnel.explanation());
      for (const std::string& warning : tunnel.warnings) note(tunnel.intent.name + ": " + warning);
    }
  }

  void advance(std::set<std::string> due) {
    while (!due.empty()) {
      const std::string name = std::move(due.extract(due.begin()).value());
      const auto found = rollouts_.find(name);
      if (found == rollouts_.end()) continue;
      const bool stood = found->second.stands_as_server();
      advance(name, found->second);
      if (found->second.stands_as_server() != stood && clients_.contains(name))
        due.insert(clients_.at(name).begin(), clients_.at(name).end());
    }
  }

  void advance(const std::string& name, Rollout& rollout) {
    using Stage = Rollout::Stage;
    const auto claimed = [&](const std::string& node, const std::string& prefix) {
      const auto* prefixes = find(steered_, node);
      return prefixes != nullptr && prefixes->contains(prefix);
    };
    const bool servers_stand = std::ranges::all_of(
        rollout.servers(),
        [&](const std::string& server) { return rollouts_.at(server).stands_as_server(); });
    const auto before = std::pair(rollout.version(), rollout.stage() >= Stage::kDraining);
    const Clock::time_point again =
        rollout.advance(fleet.peers(), options.drain, claimed, servers_stand);
    if (again != Clock::time_point::max()) timers_.emplace(again, name);
    const auto now = std::pair(rollout.version(), rollout.stage() >= Stage::kDraining);
    if (now != before && now.second && !rollout.is_withdrawn())
      options.log(fmt::format("{} forwards by version {}", name, rollout.version()));

    making_.erase(name);
    unfinished_.erase(name);
    if (rollout.stage() == Stage::kMaking) making_.insert(name);
    if (rollout.stage() != Stage::kBreaking) unfinished_.insert(name);
    if (!rollout.take_news()) return;
    for (auto& [node, peer] : fleet.peers()) {
      if (rollout.concerns(node, peer)) peer.pending.insert(name);
    }
  }

  /// Whether the node is to get it now. One that it has refused waits for its time.
  bool is_due(Peer& peer, const std::string& tunnel, const v1::ApplyRequest& request) {
    if (peer.state == Peer::State::kClaimed && request.ByteSizeLong() == 0) {
      peer.refusals.erase(tunnel);
      return false;
    }
    const Peer::Refusal* refusal = find(peer.refusals, tunnel);
    if (refusal == nullptr || refusal->retry <= Clock::now()) return true;
    next_look = std::min(next_look, refusal->retry);
    return false;
  }

  /// Tunnels share a batch until one is refused, and then go alone so that it holds up no other.
  void update(const std::string& node, Peer& peer) {
    // The first batch goes even if it is empty, since its election ID deposes earlier controllers.
    Batch links{{""}, link_changes(peer, unfinished_.empty())};
    if (is_due(peer, "", links.request)) fleet.send(peer, std::move(links));
    if (peer.state != Peer::State::kClaimed) return;
    if (preempt_stale_reservations(node, peer)) return;

    for (const auto& [name, refusal] : peer.refusals) {
      if (!name.empty()) peer.pending.insert(name);
    }
    Batch shared;
    for (const std::string& name : std::exchange(peer.pending, {})) {
      const Rollout* rollout = find(rollouts_, name);
      if (rollout == nullptr) continue;
      v1::ApplyRequest request = rollout->changes_for(node, peer);
      const bool is_suspect = peer.suspects.erase(name) > 0 || peer.refusals.contains(name);
      if (!is_due(peer, name, request)) continue;
      if (is_suspect) {
        fleet.send(peer, {{name}, std::move(request)});
        continue;
      }
      shared.tunnels.push_back(name);
      shared.request.MergeFrom(request);
      if (shared.tunnels.size() == kTunnelsInBatch) fleet.send(peer, std::exchange(shared, {}));
    }
    if (!shared.tunnels.empty()) fleet.send(peer, std::move(shared));
  }

  /// The plan fits the links, so its own tunnels are in a refused one's way only by earlier plans.
  bool preempt_stale_reservations(const std::string& node, Peer& peer) {
    bool is_making = false;
    for (auto& [refused, refusal] : peer.refusals) {
      if (refusal.full_links.empty()) continue;
      for (const std::string& name : unfinished_) {
        if (name == refused) continue;
        auto request =
            rollouts_.at(name).release_bandwidth(fleet.peers(), node, refusal.full_links);
        if (!request) continue;
        options.log(fmt::format("{} gives up its bandwidth at {} for {}", name, node, refused));
        fleet.send(peer, {{name}, std::move(*request)});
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
  std::unordered_set<std::string> making_;
  std::set<std::string> unfinished_;  // they may still need a link that the file has lost
  std::set<std::pair<Clock::time_point, std::string>> timers_;
  std::map<std::string, std::unordered_set<std::string>> steered_;  // the plan's prefixes, by node
  std::map<std::string, Names> clients_;                            // by server
  std::set<std::string> riders_;  // whose last paths took a server
  std::set<std::string> shortcomings_;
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
