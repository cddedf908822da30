#include "controllers/paths/backups.h"

namespace braid::controller {
namespace {

/// What may go down at once.
struct Failure {
  std::vector<bool> links;
  std::vector<bool> nodes;
};

/// What every next hop of the junction has.
template <class Item, class Add>
std::vector<Item> common_to(const Junction& junction, Add add) {
  std::vector<Item> common;
  for (const NextHop& hop : junction.next_hops) {
    std::vector<Item> own;
    for (const Way way : hop.ways) add(way, own);
    if (&hop == junction.next_hops.data()) common = own;
    std::erase_if(common, [&](const Item& item) { return std::ranges::count(own, item) == 0; });
  }
  return common;
}

/// Nothing if no one link, node or risk takes all the next hops away.
std::optional<Failure> failure_of(const Network& network, const Junction& junction,
                                  Protection protection) {
  const auto links = common_to<Way>(junction, [&](Way way, auto& all) {
    all.push_back(way);
    if (const auto& server = network.link(way).server)
      std::ranges::copy(server->vital_ways, std::back_inserter(all));
  });
  const auto nodes = common_to<NodeId>(junction, [&](Way way, auto& all) {
    if (protection != Protection::kNode) return;
    all.push_back(network.to(way));
    if (const auto& server = network.link(way).server)
      std::ranges::copy(server->vital_nodes, std::back_inserter(all));
  });
  const Names risks = common_to<std::string>(junction, [&](Way way, Names& all) {
    if (protection != Protection::kRisk) return;
    for (const Names* some : {&network.link(way).risks, &network.nodes[network.to(way)].risks})
      all.insert(all.end(), some->begin(), some->end());
  });
  if (links.empty() && nodes.empty() && risks.empty()) return std::nullopt;

  Failure failure{std::vector<bool>(network.links.size()), std::vector<bool>(network.nodes.size())};
  for (const Way way : links) failure.links[way / 2] = true;
  for (const NextHop& hop : junction.next_hops) failure.links[hop.ways[0] / 2] = true;
  for (const NodeId node : nodes) failure.nodes[node] = true;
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

std::vector<NodeId> add_backups(Dag& dag, const Network& network, const Constraints& constraints,
                                const Intent& intent) {
  if (intent.protection == Protection::kNone) return {};
  Protector protector(dag, network, constraints, intent);
  std::vector<NodeId> exposed;
  for (Junction& junction : dag.junctions) {
    if (junction.egress_share > 0) continue;
    for (const Protection protection : {intent.protection, Protection::kLink}) {
      const std::optional<Failure> failure = failure_of(network, junction, protection);
      if (!failure) break;
      junction.backup = protector.bypass(junction, *failure);
      if (junction.backup) junction.protection = protection;
      if (junction.backup || protection == Protection::kLink) break;
      // Nothing can stand in for the only egress.
      if (!std::ranges::all_of(intent.egresses, [&](NodeId node) { return failure->nodes[node]; }))
        exposed.push_back(junction.node);
    }
  }
  return exposed;
}

}  // namespace braid::controller
