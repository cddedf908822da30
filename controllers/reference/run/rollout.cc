#include "controllers/reference/run/rollout.h"

#include "controllers/reference/run/messages.h"
#include "controllers/reference/run/transitional.h"

namespace braid::controller {
namespace {

/// Two tunnels that swap their ends and prefixes would wait for each other.
constexpr std::chrono::seconds kRetentionLimit{5};

bool has_shape_of(v1::Junction held, const v1::Junction& planned) {
  held.clear_version();
  held.clear_release_old_labels();
  return same(held, planned);
}

}  // namespace

void Rollout::follow(const Network& network, const Tunnel& tunnel, LinkLabels& labels) {
  withdraw();
  withdrawn_ = false;
  retention_ends_ = Clock::now() + kRetentionLimit;
  junctions_ = junction_messages(network, tunnel, labels);
  for (const NodeId node : tunnel.intent.ingresses) ingresses_.push_back(network.name(node));
  prefixes_ = {tunnel.intent.prefixes.begin(), tunnel.intent.prefixes.end()};
  route_ = steering_route(tunnel.intent);
  steering_ = Steering::of(route_);
  is_server_ = tunnel.intent.advertisement.has_value();
  for (const Junction& junction : tunnel.dag.junctions) {
    for (const NextHop& hop : junction.next_hops) {
      if (network.link(hop.ways[0]).server) servers_.push_back(network.link(hop.ways[0]).name);
      if (tunnel.intent.carriage.type != TunnelType::kSignalledLabel)
        downstream_[network.name(junction.node)].push_back(network.name(hop.to));
      const std::vector<uint32_t> stack = labels.stack_for(hop, tunnel.intent);
      for (size_t n = 0; n < stack.size(); ++n) {
        if (!network.given_label(hop.ways[n + 1]))
          bridge_labels_.emplace_back(network.name(network.from(hop.ways[n + 1])), stack[n]);
      }
    }
  }
}

void Rollout::withdraw() {
  withdrawn_ = true;
  junctions_.clear();
  ingresses_.clear();
  prefixes_.clear();
  fitting_.clear();
  last_outline_.reset();
  servers_.clear();
  is_server_ = false;
  downstream_.clear();
  bridge_labels_.clear();
  retained_prefixes_.clear();
  transitional_.clear();
  released_at_.clear();
}

bool Rollout::steers(const std::string& node, const std::string& prefix) const {
  return prefixes_.contains(prefix) && std::ranges::count(ingresses_, node) > 0;
}

const v1::Junction* Rollout::wanted_at(const std::string& node) const {
  const auto* transitional = find(transitional_, node);
  if (transitional == nullptr) return find(junctions_, node);
  return transitional->has_value() ? &**transitional : nullptr;
}

/// A node refuses a route into a junction that is no ingress, even for a moment.
void Rollout::retain_moving_prefixes(const Peers& peers, const Claimed& claimed) {
  retained_prefixes_.clear();
  if (!transitional_.empty()) fitting_.clear();
  transitional_.clear();
  for (const auto& [node, peer] : peers) {
    if (std::ranges::count(ingresses_, node) > 0 && peer.installed.prefixes_of(name_) == prefixes_)
      continue;
    std::set<std::string> prefixes;
    for (const std::string& prefix : peer.installed.prefixes_of(name_)) {
      if (!steers(node, prefix) && claimed(node, prefix)) prefixes.insert(prefix);
    }
    if (prefixes.empty()) continue;
    const v1::Junction* planned = find(junctions_, node);
    if (planned != nullptr && !takes_routes(*planned)) {
      std::optional<v1::Junction> transitional = with_ingress(*planned);
      if (!transitional && Clock::now() > retention_ends_) continue;
      transitional_[node] = std::move(transitional);
    }
    retained_prefixes_[node] = std::move(prefixes);
  }
}

/// The highest version on any node will do, unless some node has it in another shape.
void Rollout::pick_version(const Peers& peers) {
  uint32_t version = version_;
  for (const auto& [node, peer] : peers) {
    const v1::Junction* held = find(peer.installed.junctions, name_);
    if (held == nullptr) continue;
    const v1::Junction* planned = wanted_at(node);
    if (!transitional_.empty()) fitting_.clear();
    const auto [known, is_new] = fitting_.try_emplace({node, held->version()});
    if (is_new) known->second = planned != nullptr && has_shape_of(*held, *planned);
    const bool fits = known->second;
    version = std::max(version, held->version() + (fits ? 0 : 1));
  }
  if (std::exchange(version_, version) != version) stage_ = Stage::kMaking;
}

bool Rollout::is_made(const Peers& peers) const {
  return std::ranges::all_of(junctions_, [&](const auto& each) {
    const Installed& installed = peers.at(each.first).installed;
    return installed.junctions.contains(name_) && installed.forwards_by(name_, version_);
  });
}

/// An ingress that is out of reach or has no new path still sends along the old ones. So does a
/// route that another tunnel is yet to take over, and so may a node that is yet to be heard.
bool Rollout::are_old_paths_in_use(const Peers& peers) const {
  return !retained_prefixes_.empty() || count_untried(peers) > 0 ||
         std::ranges::any_of(ingresses_, [&](const std::string& node) {
           const Peer& peer = peers.at(node);
           const v1::Junction* held = find(peer.installed.junctions, name_);
           return !peer.is_reachable() ||
                  (!junctions_.contains(node) && held != nullptr && takes_routes(*held));
         });
}

/// Another owner's route can keep an ingress from being deleted, and then needs the rest too.
void Rollout::find_still_fed(const Peers& peers) {
  still_fed_.clear();
  for (const auto& [node, peer] : peers) {
    const v1::Junction* held = find(peer.installed.junctions, name_);
    if (held == nullptr || wanted_at(node) != nullptr) continue;
    const auto feeds = [&](const v1::Phop& phop) {
      const Peer* upstream = find(peers, phop.node());
      const auto* other =
          upstream == nullptr ? nullptr : find(upstream->installed.junctions, name_);
      if (other == nullptr || wanted_at(phop.node()) != nullptr) return false;
      // Only the next hops of one version, without its backups, are sure to have no cycle.
      return other->version() == held->version() &&
             std::ranges::none_of(other->nhops(), [&](const v1::Nhop& nhop) {
               return nhop.backup() && nhop.link() == phop.link();
             });
    };
    if (std::ranges::any_of(held->phops(), feeds) ||
        std::ranges::any_of(held->sub_lsps(), feeds, &v1::SubLsp::upstream))
      still_fed_.insert(node);
  }
}

bool Rollout::has_stale_link(const std::string& node, const Peer& peer) const {
  const v1::Link* link = find(peer.installed.links, name_);
  return link != nullptr && link->junction() == name_ && !(is_server_ && ingresses_[0] == node);
}

/// Until its clients have moved.
bool Rollout::is_stale_link_in_use(const Peers& peers) const {
  return std::ranges::any_of(peers, [&](const auto& each) {
    const Installed& installed = each.second.installed;
    return has_stale_link(each.first, each.second) &&
           std::ranges::any_of(installed.junctions, [&](const auto& client) {
             const v1::JunctionStatus* status = find(installed.statuses, client.first);
             return links_of(client.second).contains(name_) ||
                    (status != nullptr &&
                     std::ranges::count(status->next_hops(), name_, &v1::NextHopState::link) > 0);
           });
  });
}

/// From the egresses upward, so that no packet meets a node that is not ready, or a loop.
void Rollout::find_held_back(const Peers& peers) {
  held_back_.clear();
  const auto is_ready = [&](const std::string& node) {
    return peers.at(node).installed.forwards_by(name_, version_);
  };
  for (const auto& [node, next_hops] : downstream_) {
    if (!std::ranges::all_of(next_hops, is_ready)) held_back_.insert(node);
  }
}

Clock::time_point Rollout::advance(const Peers& peers, Clock::duration drain,
                                   const Claimed& claimed, bool servers_stand) {
  constexpr auto kNever = Clock::time_point::max();
  if (junctions_.empty() && !withdrawn_) {
    stage_ = Stage::kNoPath;
    return kNever;
  }
  retain_moving_prefixes(peers, claimed);
  pick_version(peers);
  find_still_fed(peers);
  find_held_back(peers);
  has_link_ = is_server_ && peers.at(ingresses_[0]).installed.links.contains(name_);
  bridges_stand_ = servers_stand && std::ranges::all_of(bridge_labels_, [&](const auto& each) {
                     return peers.at(each.first).installed.link_labels.contains(each.second);
                   });
  const Clock::time_point now = Clock::now();
  const Clock::time_point retained =
      retained_prefixes_.empty() || now > retention_ends_ ? kNever : retention_ends_;
  if (!is_made(peers)) {
    stage_ = Stage::kMaking;
    return retained;
  }

  const bool has_clients = is_stale_link_in_use(peers);
  const bool in_use = has_clients || are_old_paths_in_use(peers);
  if (std::exchange(were_old_paths_in_use_, in_use) || stage_ < Stage::kDraining)
    drained_ = now + drain;
  stage_ = in_use || now < drained_ ? Stage::kDraining : Stage::kBreaking;
  if (has_clients) return now + std::chrono::milliseconds(200);
  return in_use || stage_ == Stage::kBreaking ? retained : drained_;
}

bool Rollout::take_news() {
  const bool waits_for_nodes =
      !held_back_.empty() || !retained_prefixes_.empty() || !still_fed_.empty();
  const auto before = std::exchange(last_outline_, std::nullopt);
  if (!waits_for_nodes) last_outline_.emplace(version_, stage_, bridges_stand_);
  return waits_for_nodes || before != last_outline_;
}

bool Rollout::concerns(const std::string& node, const Peer& peer) const {
  return junctions_.contains(node) || peer.installed.junctions.contains(name_) ||
         peer.installed.links.contains(name_) || peer.refusals.contains(name_);
}

void Rollout::add_junction(const std::string& node, const Peer& peer,
                           v1::ApplyRequest& request) const {
  const v1::Junction* planned = wanted_at(node);
  if (planned == nullptr || !bridges_stand_ || held_back_.contains(node)) return;
  const v1::Junction* held = find(peer.installed.junctions, name_);
  const v1::JunctionStatus* status = find(peer.installed.statuses, name_);
  const bool is_new = held == nullptr || held->version() != version_;
  if (is_new || (stage_ == Stage::kBreaking && !held->release_old_labels() && status != nullptr &&
                 !status->old_labels().empty())) {
    v1::Junction& junction = *request.mutable_put()->add_junctions() = *planned;
    junction.set_version(version_);
    junction.set_release_old_labels(!is_new);
  }
  if (!is_server_ || ingresses_[0] != node || peer.installed.links.contains(name_)) return;
  v1::Link& link = *request.mutable_put()->add_links();
  link.set_name(name_);
  link.set_junction(name_);
}

v1::ApplyRequest Rollout::changes_for(const std::string& node, const Peer& peer) const {
  v1::ApplyRequest request;
  add_junction(node, peer, request);
  const v1::Junction* held = request.put().junctions().empty()
                                 ? find(peer.installed.junctions, name_)
                                 : &request.put().junctions(0);
  const v1::Junction* planned = wanted_at(node);
  if (stage_ == Stage::kBreaking && has_stale_link(node, peer))
    request.mutable_delete_()->add_links(name_);
  add_routes(node, peer, request);
  if (held == nullptr) return request;
  if (planned == nullptr && stage_ == Stage::kBreaking) {
    // Routes go first, so that they give way to those that wait even if the junction must stay.
    if (!request.has_delete_() && !still_fed_.contains(node))
      request.mutable_delete_()->add_junctions(name_);
    return request;
  }
  for (auto each = peer.offered.lower_bound({name_, ""});
       each != peer.offered.end() && each->first.first == name_; ++each) {
    const v1::LabelBinding* bound = find(peer.installed.bindings, each->first);
    if (each->second.version() == held->version() &&
        (bound == nullptr || !same(*bound, each->second)))
      *request.mutable_put()->add_label_bindings() = each->second;
  }
  return request;
}

std::optional<v1::ApplyRequest> Rollout::release_bandwidth(const Peers& peers,
                                                           const std::string& node,
                                                           const std::set<std::string>& links) {
  const Installed& installed = peers.at(node).installed;
  const bool is_as_planned = stage_ != Stage::kNoPath && installed.forwards_by(name_, version_);
  if (is_as_planned || stage_ == Stage::kBreaking || released_at_.contains(node))
    return std::nullopt;
  std::optional<v1::Config> config = without_bandwidth(installed, name_);
  if (!config) return std::nullopt;
  std::set<std::string> own = links_of(config->junctions(0));
  own.merge(links_of(installed.junctions.at(name_)));
  if (std::ranges::find_first_of(own, links) == own.end()) return std::nullopt;

  // A version that no other node gets, or its LABEL would put the plan in force upstream too soon.
  pick_version(peers);
  config->mutable_junctions(0)->set_version(version_ + 1);
  for (v1::LabelBinding& binding : *config->mutable_label_bindings())
    binding.set_version(version_ + 1);
  version_ += 2;
  stage_ = Stage::kMaking;
  released_at_.insert(node);
  v1::ApplyRequest request;
  *request.mutable_put() = std::move(*config);
  return request;
}

void Rollout::add_routes(const std::string& node, const Peer& peer,
                         v1::ApplyRequest& request) const {
  const bool is_planned = junctions_.contains(node);
  const bool is_ingress = std::ranges::count(ingresses_, node) > 0;
  if (stage_ == Stage::kBreaking || (is_planned && !is_ingress)) {
    const std::set<std::string>* retained = find(retained_prefixes_, node);
    for (const std::string& prefix : peer.installed.prefixes_of(name_)) {
      if (retained != nullptr && retained->contains(prefix)) continue;
      if (!is_planned || !steers(node, prefix))
        request.mutable_delete_()->add_ip_routes()->set_prefix(prefix);
    }
  }
  if (!is_planned || !is_ingress || !peer.installed.forwards_by(name_, version_)) return;
  for (const std::string& prefix : prefixes_) {
    const Steering* held = find(peer.installed.routes, prefix);
    if (held == nullptr || held->form != steering_.form)
      (*request.mutable_put()->add_ip_routes() = route_).set_prefix(prefix);
  }
}

}  // namespace braid::controller
