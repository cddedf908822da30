#include "controllers/paths/dag.h"

#include <unordered_set>
#include <utility>

namespace braid::controller {

Dag::Dag(const Graph& graph, std::span<const ArcId> arcs, const Intent& intent) {
  std::vector<std::vector<ArcId>> leaving(graph.node_count());
  std::vector<uint32_t> waiting(graph.node_count());
  for (const ArcId id : arcs) {
    leaving[graph[id].from].push_back(id);
    ++waiting[graph[id].to];
  }
  std::vector<NodeId> order;
  for (const NodeId node : intent.ingresses) {
    if (waiting[node] == 0 && !leaving[node].empty()) order.push_back(node);
  }
  for (size_t place = 0; place < order.size(); ++place) {
    const NodeId node = order[place];
    places_[node] = place;
    Junction& junction = junctions.emplace_back();
    junction.node = node;
    junction.ingress = std::ranges::count(intent.ingresses, node) > 0;
    junction.egress = std::ranges::count(intent.egresses, node) > 0;
    junction.egress_share = junction.egress ? 1 : 0;
    std::ranges::sort(leaving[node]);
    for (const ArcId id : leaving[node]) {
      junction.next_hops.push_back({graph[id].ways(), graph[id].to});
      if (--waiting[graph[id].to] == 0) order.push_back(graph[id].to);
    }
  }
  pour();
}

double Dag::part_of_each_ingress() const {
  return 1 / static_cast<double>(std::ranges::count_if(junctions, &Junction::ingress));
}

void Dag::pour() {
  const double entering = part_of_each_ingress();
  for (Junction& junction : junctions) junction.part = junction.ingress ? entering : 0;
  for (Junction& junction : junctions) {
    double shares = junction.egress_share;
    for (const NextHop& hop : junction.next_hops) shares += hop.share;
    junction.leaving_part = junction.part * junction.egress_share / shares;
    for (NextHop& hop : junction.next_hops) {
      hop.part = junction.part * hop.share / shares;
      junctions[place(hop.to)].part += hop.part;
    }
  }
}

void Dag::prune() {
  std::unordered_set<NodeId> reached;
  places_.clear();
  for (Junction& junction : std::exchange(junctions, {})) {
    if (!junction.ingress && !reached.contains(junction.node)) continue;
    std::erase_if(junction.next_hops, [](const NextHop& hop) { return hop.share == 0; });
    for (const NextHop& hop : junction.next_hops) reached.insert(hop.to);
    places_[junction.node] = junctions.size();
    junctions.push_back(std::move(junction));
  }
}

}  // namespace braid::controller
