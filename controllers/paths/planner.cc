#include "controllers/paths/planner.h"

#include "controllers/paths/backups.h"
#include "controllers/paths/grow.h"
#include "controllers/paths/shares.h"

namespace braid::controller {
namespace {

std::string listed(const Names& names) {
  constexpr size_t kShown = 20;
  std::string text;
  for (size_t n = 0; n < std::min(names.size(), kShown); ++n)
    text += (n > 0 ? ", " : "") + names[n];
  if (names.size() > kShown) text += " and " + std::to_string(names.size() - kShown) + " more";
  return text;
}

std::optional<Way> most_overloaded(const Tunnel& tunnel, const Plan& plan) {
  std::optional<Way> worst;
  double worst_utilization = 0;
  for (const auto& [way, part] : tunnel.parts()) {
    const double mbps = part * tunnel.intent.bandwidth_mbps;
    const double utilization = (plan.reserved[way] + mbps) / plan.network.link(way).bandwidth_mbps;
    if (has_room(plan.network, plan.reserved, way, mbps) || utilization <= worst_utilization)
      continue;
    worst = way;
    worst_utilization = utilization;
  }
  return worst;
}

void route_dag(Tunnel& tunnel, Constraints& constraints, const Plan& plan) {
  const Intent& intent = tunnel.intent;
  while (true) {
    tunnel.dag = grow_dag(plan.network, constraints.between_junctions(), intent);
    if (tunnel.dag.junctions.empty()) return;
    if (intent.sharing == Sharing::kLeastUtilization)
      minimize_utilization(tunnel.dag, plan.network, plan.reserved, intent.bandwidth_mbps);
    const auto overloaded = intent.split_bandwidth ? most_overloaded(tunnel, plan) : std::nullopt;
    if (!overloaded) return;
    constraints.remove(*overloaded, "bandwidth");
  }
}

void route_path(Tunnel& tunnel, Constraints& constraints, const Plan& plan) {
  const Graph graph = constraints.between_junctions();
  const LoosePath path = expand_loose_hops(plan.network, graph, tunnel.intent, plan.reserved);
  tunnel.dag = Dag(graph, path.arcs, tunnel.intent);
  tunnel.path_error = path.error;
}

std::string problem_of(const Tunnel& tunnel, const Network& network) {
  if (const auto& error = tunnel.path_error) {
    return "PathErr " + std::to_string(error->code) + "/" + std::to_string(error->value) +
           " from " + network.name(error->node) + ": " + error->text;
  }
  Names unserved;
  for (const NodeId ingress : tunnel.intent.ingresses) {
    if (!tunnel.dag.has(ingress)) unserved.push_back(network.name(ingress));
  }
  return unserved.empty() ? "" : "no path leads from " + listed(unserved) + " to an egress";
}

/// A junction that splits spreads a client's packets as a bundle does.
Capabilities adjacency_of(const Tunnel& tunnel, const Network& network) {
  std::vector<Capabilities> spreaders;
  for (const Junction& junction : tunnel.dag.junctions) {
    if (junction.next_hops.size() + (junction.egress_share > 0 ? 1 : 0) > 1)
      spreaders.push_back(network.nodes[junction.node].multipath);
    for (const NextHop& hop : junction.next_hops) {
      for (size_t n = 0; n < hop.ways.size(); ++n) {
        const size_t bridge_labels = hop.ways.size() - std::max<size_t>(n, 1);
        spreaders.push_back(under_labels(network.multipath(hop.ways[n]), bridge_labels));
      }
    }
  }
  const std::optional<Traffic>& traffic = tunnel.intent.traffic;
  return forwarding_adjacency(spreaders, traffic && traffic->needs_ip_keys);
}

void add_tunnel(Intent wanted, Plan& plan) {
  Tunnel& tunnel = plan.tunnels.emplace_back(Tunnel{std::move(wanted)});
  const Intent& intent = tunnel.intent;
  Constraints constraints(plan.network, intent, plan.reserved);
  if (intent.form == Form::kSinglePath) {
    route_path(tunnel, constraints, plan);
  } else {
    route_dag(tunnel, constraints, plan);
  }
  tunnel.problem = problem_of(tunnel, plan.network);
  tunnel.removals = constraints.removals();
  if (tunnel.dag.junctions.empty()) return;

  if (intent.form == Form::kWeightedSubLsps) {
    tunnel.sub_lsps = weighted_sub_lsps(tunnel.dag, intent.bandwidth_mbps);
  } else if (intent.form == Form::kEquiBandwidthSubLsps) {
    tunnel.sub_lsps = equi_bandwidth_sub_lsps(tunnel.dag, intent.bandwidth_mbps);
  } else {
    add_backups(tunnel.dag, plan.network, constraints, intent);
  }
  for (const auto& [way, part] : tunnel.parts()) plan.reserved[way] += part * intent.bandwidth_mbps;
  tunnel.adjacency = adjacency_of(tunnel, plan.network);
}

}  // namespace

std::map<Way, double> Tunnel::parts() const {
  std::map<Way, double> parts;
  for (const Junction& junction : dag.junctions) {
    for (const NextHop& hop : junction.next_hops) {
      for (const Way way : hop.ways) parts[way] += hop.part;
    }
  }
  return parts;
}

std::string Tunnel::explanation() const {
  std::string text = intent.name + ": " + problem;
  for (const Removal& removal : removals)
    text += "\n  " + removal.constraint + " removed " + listed(removal.links);
  return text;
}

std::string Plan::problems() const {
  std::string text;
  for (const Tunnel& tunnel : tunnels) {
    if (!tunnel.problem.empty()) text += (text.empty() ? "" : "\n") + tunnel.explanation();
  }
  return text;
}

Plan make_plan(Topology topology) {
  Plan plan{std::move(topology.network)};
  plan.reserved.resize(plan.network.way_count());
  for (Intent& intent : topology.intents) add_tunnel(std::move(intent), plan);
  return plan;
}

}  // namespace braid::controller
