#include "controller/plan/constraints.h"

#include <map>

#include "controller/plan/dag.h"
#include "controller/plan/multipath.h"

namespace braid::controller {
namespace {

std::string_view objection_to(const Network& network, const Link& link, const Intent& intent) {
  if (!link.up) return "down";
  if (!intent.include.empty() && !overlap(link.colors, intent.include)) return "include";
  if (overlap(link.colors, intent.exclude)) return "exclude";
  if (overlap(link.risks, intent.exclude_risks)) return "exclude_risks";
  for (const NodeId end : link.ends) {
    const Node& node = network.nodes[end];
    if (!node.reachable) return "unreachable";
    if (overlap(node.risks, intent.exclude_risks)) return "exclude_risks";
    if (!node.capable && !intent.bridge) return "incapable";
  }
  return {};
}

}  // namespace

bool has_room(const Network& network, const Reservations& reserved, Way way, double mbps) {
  return reserved[way] + mbps <= network.link(way).bandwidth_mbps * (1 + 1e-12);
}

Constraints::Constraints(const Network& network, const Intent& intent, const Reservations& reserved)
    : network_(network), reasons_(network.way_count()) {
  const Attributes attributes = intent.traffic ? attributes_of(*intent.traffic) : Attributes();
  // A link that is to carry a part must at least not be full.
  const double needed = intent.bandwidth_mbps * (intent.split_bandwidth ? 1e-6 : 1);
  for (Way way = 0; way < network.way_count(); ++way) {
    remove(way, objection_to(network, network.link(way), intent));
    if (allows(way) && intent.traffic)
      remove(way, obstacle(*intent.traffic, attributes, network.multipath(way)));
    if (allows(way) && !has_room(network, reserved, way, needed)) remove(way, "bandwidth");
  }
}

Graph Constraints::links() const {
  return {network_, [&](Way way) { return allows(way); }};
}

Graph Constraints::between_junctions() const {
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
  for (const Way way : entrances) {
    const auto visit = [&](NodeId node, Length length) {
      if (!is_capable(node)) return Search::Step::kGoOn;
      Arc bridge{network_.from(way), node, network_.link(way).metric + length, way};
      for (const ArcId id : search.path_to(node)) bridge.onward.push_back(all[id].way);
      if (node != bridge.from && bridge.onward.size() < kMaxTunnelLinks)
        graph.add(std::move(bridge));
      return Search::Step::kTurnBack;
    };
    search.run(network_.to(way), {visit});
  }
  return graph;
}

std::vector<Removal> Constraints::removals() const {
  std::map<std::string_view, Names> links;
  for (Way way = 0; way < network_.way_count(); ++way) {
    if (allows(way) || (way % 2 == 1 && reasons_[way] == reasons_[way - 1])) continue;
    links[reasons_[way]].push_back(network_.link(way).name);
  }
  std::vector<Removal> removals;
  removals.reserve(links.size());
  for (auto& [constraint, names] : links)
    removals.push_back({std::string(constraint), std::move(names)});
  return removals;
}

}  // namespace braid::controller
