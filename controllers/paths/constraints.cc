#include "controllers/paths/constraints.h"

#include <map>

#include "controllers/paths/dag.h"

namespace braid::controller {
namespace {

constexpr std::string_view kOneWay = "one_way";

/// A junction must suit its node as well as its links, even at an egress.
std::string_view obstacle_on(const Network& network, Way way, const Traffic& traffic,
                             const Attributes& lsp) {
  // A forwarding adjacency may change for its clients, so it is judged when it takes one.
  std::string_view found = network.link(way).server ? ""
                                                    : obstacle(traffic, lsp, network.multipath(way),
                                                               network.nodes[network.from(way)]);
  for (const NodeId end : network.link(way).ends) {
    const Node& node = network.nodes[end];
    if (found.empty() && node.checks_junctions())
      found = obstacle(traffic, lsp, node.multipath, node);
  }
  // A node without junctions still checks the attributes of its link labels.
  const Node& sender = network.nodes[network.from(way)];
  if (found.empty() && !sender.legacy && sender.multipath.enabled)
    found = threat_to_order(traffic, lsp, sender.multipath, sender);
  return found;
}

}  // namespace

std::string_view objection_to(const Network& network, Way way, const Intent& intent) {
  const Link& link = network.link(way);
  if (!link.up) return "down";
  if (!intent.include.empty() && !overlap(link.colors, intent.include)) return "include";
  if (overlap(link.colors, intent.exclude)) return "exclude";
  if (link.server && overlap(link.server->colors, intent.exclude)) return "exclude";
  if (overlap(link.risks, intent.exclude_risks)) return "exclude_risks";
  if (link.server && intent.has_sub_lsps())
    return "sub_lsps";  // its far end has no link to reserve on
  // A server that reserves nothing has nothing to give.
  if (link.server && link.server->is_limited && link.bandwidth_mbps == kUnlimited &&
      intent.bandwidth_mbps > 0)
    return "bandwidth";
  for (const NodeId end : link.ends) {
    const Node& node = network.nodes[end];
    if (!node.reachable) return "unreachable";
    if (overlap(node.risks, intent.exclude_risks)) return "exclude_risks";
    if (!node.capable && !intent.bridge) return "incapable";
    if (!node.accepts_entropy_labels && intent.pushes_entropy_label() &&
        std::ranges::count(intent.egresses, end) > 0)
      return "egress_entropy_label";  // RFC 6790 §4.2
  }
  if (network.nodes[network.from(way)].foreign && !network.given_label(way)) return "no_label";
  return {};
}

bool has_room(const Network& network, const Reservations& reserved, Way way, double mbps) {
  return reserved[way] + mbps <= network.link(way).bandwidth_mbps * (1 + 1e-12);
}

Constraints::Constraints(const Network& network, const Intent& intent, const Reservations& reserved)
    : network_(network),
      attributes_(intent.traffic ? attributes_of(*intent.traffic) : Attributes()),
      reasons_(network.way_count()) {
  // A link that is to carry a part must at least not be full.
  const double needed = intent.bandwidth_mbps * (intent.split_bandwidth ? 1e-6 : 1);
  for (Way way = 0; way < network.way_count(); ++way) {
    remove(way,
           network.link(way).server && way % 2 == 1 ? kOneWay : objection_to(network, way, intent));
    if (allows(way) && intent.traffic)
      remove(way, obstacle_on(network, way, *intent.traffic, attributes_));
    if (allows(way) && !has_room(network, reserved, way, needed)) remove(way, "bandwidth");
  }
}

int Constraints::room_after(Way first) const {
  return std::min<int>(kMaxTunnelLinks - 1, spare_depth(attributes_, network_.multipath(first)));
}

/// The label that a node pops to take the way counts towards its depth.
int Constraints::room_after(Way way, int room) const {
  return std::min(room, spare_depth(attributes_, network_.multipath(way))) - 1;
}

Graph Constraints::links() const {
  return {network_, [&](Way way) { return allows(way) && !network_.link(way).server; }};
}

Graph Constraints::between_junctions() {
  const auto is_capable = [&](NodeId node) { return network_.nodes[node].capable; };
  std::vector<Way> entrances;
  Graph graph(network_, [&](Way way) {
    if (!allows(way) || !is_capable(network_.from(way))) return false;
    if (!is_capable(network_.to(way))) entrances.push_back(way);
    return is_capable(network_.to(way));
  });
  if (entrances.empty()) return graph;

  const Graph all = links();
  Search search(all);
  for (const Way way : entrances) add_bridges(way, all, search, graph);
  return graph;
}

void Constraints::add_bridges(Way entrance, const Graph& all, Search& search, Graph& graph) {
  const NodeId from = network_.from(entrance);
  std::map<NodeId, int> room = {{network_.to(entrance), room_after(entrance)}};
  bool bridged = false;
  bool cut_short = false;
  const auto visit = [&](NodeId node, Length length) {
    if (length > 0) {
      const Arc& last = search.arc_to(node);
      room[node] = room_after(last.way, room[last.from]);
    }
    if (!network_.nodes[node].capable) return Search::Step::kGoOn;
    Arc bridge{from, node, network_.metric(entrance) + length, entrance};
    for (const ArcId id : search.path_to(node)) bridge.onward.push_back(all[id].way);
    graph.add(std::move(bridge));
    bridged = true;
    return Search::Step::kTurnBack;
  };
  const auto may_take = [&](const Arc& arc) {
    if (arc.to == from) return false;
    const bool fits = room_after(arc.way, room[arc.from]) >= 0;
    cut_short |= !fits;
    return fits;
  };
  search.run(network_.to(entrance), {.visit = visit, .may_take = may_take});
  if (cut_short && !bridged) too_deep_.insert(entrance);
}

std::vector<Removal> Constraints::removals() const {
  std::map<std::string_view, Names> links;
  for (Way way = 0; way < network_.way_count(); ++way) {
    if (allows(way) || reasons_[way] == kOneWay ||
        (way % 2 == 1 && reasons_[way] == reasons_[way - 1]))
      continue;
    links[reasons_[way]].push_back(network_.link(way).name);
  }
  for (const Way way : too_deep_) links["bridge_depth"].push_back(network_.link(way).name);
  std::vector<Removal> removals;
  removals.reserve(links.size());
  for (auto& [constraint, names] : links)
    removals.push_back({std::string(constraint), std::move(names)});
  return removals;
}

}  // namespace braid::controller
