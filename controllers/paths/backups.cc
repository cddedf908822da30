#include "controllers/paths/backups.h"

namespace braid::controller {
namespace {

/// What may go down at once.
struct Failure {
  std::vector<bool> links;
  std::vector<bool> nodes;
};

Failure failure_of(const Network& network, const Junction& junction, const NextHop& hop,
                   Protection protection) {
  Failure failure{std::vector<bool>(network.links.size()), std::vector<bool>(network.nodes.size())};
  Names risks;
  for (const Way way : hop.ways) {
    failure.links[way / 2] = true;
    if (protection == Protection::kNode) failure.nodes[network.to(way)] = true;
    if (protection != Protection::kRisk) continue;
    for (const std::string& risk : network.link(way).risks) risks.push_back(risk);
    for (const std::string& risk : network.nodes[network.to(way)].risks) risks.push_back(risk);
  }
  if (risks.empty()) return failure;
  for (size_t link = 0; link < network.links.size(); ++link) {
    if (overlap(network.links[link].risks, risks)) failure.links[link] = true;
  }
  for (NodeId node = 0; node < network.nodes.size(); ++node) {
    if (node != junction.node && overlap(network.nodes[node].risks, risks))
      failure.nodes[node] = true;
  }
  return failure;
}

class Protector {
 public:
  Protector(const Dag& dag, const Network& network, const Constraints& constraints,
            const Intent& intent)
      : constraints_(constraints),
        graph_(constraints.links()),
        search_(graph_),
        distance_(graph_.distances_to(intent.egresses)),
        room_(network.nodes.size()),
        inside_(network.nodes.size()) {
    for (const Junction& junction : dag.junctions) {
      inside_[junction.node] = 1;
      for (const NextHop& hop : junction.next_hops) {
        for (const Way way : hop.ways)
          transits_.push_back({junction.node, hop.to, way / 2, network.to(way)});
      }
    }
    std::ranges::reverse(transits_);
  }

  std::optional<NextHop> bypass(const Junction& junction, const Failure& failure) {
    std::vector<uint8_t> safe = inside_;
    for (const Transit& each : transits_) {
      if (safe[each.next] == 0 || failure.links[each.link] || failure.nodes[each.far_end])
        safe[each.junction] = 0;
    }
    const auto room_after = [&](const Arc& arc) {
      return arc.from == junction.node ? constraints_.room_after(arc.way)
                                       : constraints_.room_after(arc.way, room_[arc.from]);
    };
    const auto may_take = [&](const Arc& arc) {
      return !failure.links[arc.way / 2] && !failure.nodes[arc.to] && room_after(arc) >= 0;
    };
    const auto visit = [&](NodeId node, Length length) {
      if (length > 0) room_[node] = room_after(search_.arc_to(node));
      return safe[node] != 0 ? Search::Step::kStop : Search::Step::kGoOn;
    };
    const auto end =
        search_.run(junction.node, {visit, [&](NodeId node) { return distance_[node]; }, may_take});
    if (!end) return std::nullopt;
    NextHop backup{.to = *end};
    for (const ArcId id : search_.path_to(*end)) backup.ways.push_back(graph_[id].way);
    return backup;
  }

 private:
  struct Transit {
    NodeId junction;
    NodeId next;
    uint32_t link;
    NodeId far_end;
  };

  const Constraints& constraints_;
  Graph graph_;
  Search search_;
  std::vector<Length> distance_;
  std::vector<int> room_;  // for more links, by the node that the search has reached
  std::vector<uint8_t> inside_;
  std::vector<Transit> transits_;  // downstream first
};

}  // namespace

void add_backups(Dag& dag, const Network& network, const Constraints& constraints,
                 const Intent& intent) {
  if (intent.protection == Protection::kNone) return;
  Protector protector(dag, network, constraints, intent);
  for (Junction& junction : dag.junctions) {
    if (junction.egress_share > 0 || junction.next_hops.size() != 1) continue;
    const NextHop& hop = junction.next_hops[0];
    for (const Protection protection : {intent.protection, Protection::kLink}) {
      junction.backup = protector.bypass(junction, failure_of(network, junction, hop, protection));
      if (junction.backup) junction.protection = protection;
      if (junction.backup || protection == Protection::kLink) break;
    }
  }
}

}  // namespace braid::controller
