#include "controllers/paths/planner.h"

#include <set>

#include "common/nearest.h"
#include "common/problem.h"
#include "controllers/paths/backups.h"
#include "controllers/paths/disjoint.h"
#include "controllers/paths/grow.h"
#include "controllers/paths/hierarchy.h"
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

void reserve(Plan& plan, const Tunnel& tunnel, double sign) {
  for (const auto& [way, part] : tunnel.parts())
    plan.reserved[way] =
        std::max(plan.reserved[way] + sign * part * tunnel.intent.bandwidth_mbps, 0.0);
}

bool route(Plan& plan, size_t number);

/// What admitting a client can change.
struct Servers {
  explicit Servers(const Plan& plan) : reserved(plan.reserved) {
    for (uint32_t n = 0; n < plan.network.links.size(); ++n) {
      const Link& link = plan.network.links[n];
      if (link.server)
        all.emplace_back(n, link, link.server->tunnel, plan.tunnels[link.server->tunnel]);
    }
  }

  void restore(Plan& plan) {
    plan.reserved = std::move(reserved);
    for (auto& [link_number, link, tunnel_number, tunnel] : all) {
      plan.network.links[link_number] = std::move(link);
      plan.tunnels[tunnel_number] = std::move(tunnel);
    }
  }

  Reservations reserved;
  std::vector<std::tuple<uint32_t, Link, size_t, Tunnel>> all;
};

/// Whether every client, at any height, can stay in a server that has changed.
bool suits_clients(Plan& plan, Way way) {
  for (Tunnel& client : plan.tunnels) {
    if (!client.parts().contains(way)) continue;
    if (!objection_of_server(plan.network, way, client.intent).empty() ||
        !is_disjoint(plan, client))
      return false;
    if (!client.intent.advertisement || !client.is_planned) continue;
    client.adjacency = adjacency_of(client, plan.network);
    advertise(client, plan.network);
    const uint32_t own = client.intent.advertisement->link;
    if (plan.network.links[own].server.value_or(Server()).nesting > kMaxNesting ||
        !suits_clients(plan, 2 * own))
      return false;
  }
  return true;
}

/// Gives a server new attributes, and paths that suit them. Returns why some client, old or new,
/// could not live with that.
std::string_view signal_again(Plan& plan, Way way, size_t server, Traffic traffic, size_t client) {
  const Link before = plan.network.link(way);
  reserve(plan, plan.tunnels[server], -1);
  condense(traffic);
  plan.tunnels[server].intent.traffic = std::move(traffic);
  if (!route(plan, server)) return "server_path";
  const std::string_view found =
      objection_of_server(plan.network, way, plan.tunnels[client].intent);
  const Link& now = plan.network.link(way);
  if (!found.empty() || (now.server == before.server && now.multipath == before.multipath))
    return found;
  return suits_clients(plan, way) ? "" : "server_clients";
}

/// §3.2: a server's attributes follow from its clients. Returns why it does not take this one.
std::string_view admit(Plan& plan, size_t client, Way way, double part,
                       std::optional<Servers>& saved) {
  const std::optional<Server>& link = plan.network.link(way).server;
  if (!link) return {};
  const size_t server = link->tunnel;
  const Intent& own = plan.tunnels[server].intent;
  const Traffic before = own.traffic.value_or(Traffic());
  Traffic after = before;
  after.carries.push_back(as_client(plan.tunnels[client].intent, part));
  if (attributes_of(after) == attributes_of(before) && !before.carries.empty())
    return objection_of_server(plan.network, way, plan.tunnels[client].intent);
  if (own.advertisement && own.advertisement->fixed) {
    return is_covered(attributes_of(after), attributes_of(before))
               ? objection_of_server(plan.network, way, plan.tunnels[client].intent)
               : "server_fixed";
  }
  if (!saved) saved.emplace(plan);
  return signal_again(plan, way, server, std::move(after), client);
}

/// The first forwarding adjacency that refuses the tunnel, and why. The plan is then as it was.
std::optional<std::pair<Way, std::string_view>> enter_servers(Plan& plan, size_t client) {
  std::optional<Servers> saved;
  for (const auto& [way, part] : plan.tunnels[client].parts()) {
    const std::string_view refusal = admit(plan, client, way, part, saved);
    if (refusal.empty()) continue;
    if (saved) saved->restore(plan);
    return std::pair(way, refusal);
  }
  return std::nullopt;
}

/// A server can lie only in those before it, so none comes to lie in itself.
void limit_nesting(const Network& network, size_t server, Constraints& constraints) {
  for (Way way = 0; way < network.way_count(); way += 2) {
    const std::optional<Server>& link = network.link(way).server;
    if (link && (link->tunnel >= server || link->nesting >= kMaxNesting))
      constraints.remove(way, "nesting");
  }
}

void complete(Tunnel& tunnel, const Network& network, const Constraints& constraints) {
  const Intent& intent = tunnel.intent;
  if (intent.form == Form::kWeightedSubLsps) {
    tunnel.sub_lsps = weighted_sub_lsps(tunnel.dag, intent.bandwidth_mbps);
  } else if (intent.form == Form::kEquiBandwidthSubLsps) {
    tunnel.sub_lsps = equi_bandwidth_sub_lsps(tunnel.dag, intent.bandwidth_mbps);
  } else {
    Names exposed;
    for (const NodeId node : add_backups(tunnel.dag, network, constraints, intent))
      exposed.push_back(network.name(node));
    if (!exposed.empty()) {
      tunnel.warnings.push_back(std::string("no backup avoids the ") +
                                (intent.protection == Protection::kNode ? "node" : "risk") +
                                " that all next hops share at " + listed(exposed));
    }
  }
  tunnel.adjacency = adjacency_of(tunnel, network);
}

/// False if some ingress is not served.
bool route(Plan& plan, size_t number) {
  plan.tunnels[number] = {std::move(plan.tunnels[number].intent)};
  Constraints constraints(plan.network, plan.tunnels[number].intent, plan.reserved);
  if (plan.tunnels[number].intent.advertisement) limit_nesting(plan.network, number, constraints);
  keep_disjoint(plan, number, constraints);
  while (true) {
    Tunnel& tunnel = plan.tunnels[number];
    (tunnel.intent.form == Form::kSinglePath ? route_path : route_dag)(tunnel, constraints, plan);
    // Now, or a server that moves could take the same bandwidth.
    reserve(plan, tunnel, 1);
    const auto refusal = enter_servers(plan, number);
    if (!refusal) break;
    reserve(plan, plan.tunnels[number], -1);
    constraints.remove(refusal->first, refusal->second);
  }
  Tunnel& tunnel = plan.tunnels[number];
  tunnel.is_planned = true;
  tunnel.problem = problem_of(tunnel, plan.network);
  tunnel.removals = constraints.removals();
  if (!tunnel.dag.junctions.empty()) complete(tunnel, plan.network, constraints);
  advertise(tunnel, plan.network);
  return tunnel.problem.empty();
}

/// RFC 6790 §4.2. Returns a warning if the tunnel must do without.
std::string fit_entropy_label(Intent& intent, const Network& network) {
  Names unable;
  for (const NodeId egress : intent.egresses) {
    if (!network.nodes[egress].accepts_entropy_labels) unable.push_back(network.name(egress));
  }
  if (unable.empty() || !intent.pushes_entropy_label() || intent.insists_on_entropy_label)
    return "";
  intent.drop_entropy_label();
  return "it has no entropy label, since none is accepted at " + listed(unable);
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

namespace {

/// A slip such as `exclude: [Red]` would plan over the very link that it was to avoid.
void warn_of_unknown_names(Plan& plan) {
  std::set<std::string> colors;
  std::set<std::string> risks;
  for (const Link& link : plan.network.links) {
    colors.insert(link.colors.begin(), link.colors.end());
    risks.insert(link.risks.begin(), link.risks.end());
  }
  for (const Node& node : plan.network.nodes) risks.insert(node.risks.begin(), node.risks.end());
  for (const Tunnel& tunnel : plan.tunnels) {
    if (const auto& link = tunnel.intent.advertisement)
      colors.insert(link->colors.begin(), link->colors.end());
  }
  for (Tunnel& tunnel : plan.tunnels) {
    const auto check = [&](const char* lack, const Names& given, const auto& known) {
      for (const std::string& name : given) {
        if (known.contains(name)) continue;
        Nearest nearest(name);
        for (const std::string& each : known) nearest.consider(each);
        tunnel.warnings.push_back(lack + quote(name) + nearest.hint());
      }
    };
    check("include: no link has the colour ", tunnel.intent.include, colors);
    check("exclude: no link has the colour ", tunnel.intent.exclude, colors);
    check("exclude_risks: no link or node has the risk ", tunnel.intent.exclude_risks, risks);
  }
}

}  // namespace

Plan make_plan(Topology topology, Reservations reserved_by_others) {
  Plan plan{.network = std::move(topology.network), .reserved = std::move(reserved_by_others)};
  plan.reserved.resize(plan.network.way_count());
  Names warnings;
  for (Intent& intent : topology.intents) {
    warnings.push_back(fit_entropy_label(intent, plan.network));
    plan.tunnels.push_back({std::move(intent)});
  }
  for (const bool servers : {true, false}) {
    for (size_t n = 0; n < plan.tunnels.size(); ++n) {
      if (plan.tunnels[n].intent.advertisement.has_value() == servers) route(plan, n);
    }
  }
  for (size_t n = 0; n < plan.tunnels.size(); ++n) {
    Tunnel& tunnel = plan.tunnels[n];
    if (!warnings[n].empty()) tunnel.warnings.push_back(warnings[n]);
    std::ranges::copy(tunnel.intent.warnings, std::back_inserter(tunnel.warnings));
  }
  warn_of_unknown_names(plan);
  return plan;
}

}  // namespace braid::controller
