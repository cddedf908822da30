// The DAG starts as the shortest paths and grows by ears: paths that leave it and come back, or end
// at a new egress. Any larger DAG holds such an ear, so one that takes no ear is maximal. Growth
// only lengthens paths, so an arc that begins no ear now never will, and is tried just once.
#include "controllers/paths/grow.h"

#include <deque>
#include <utility>

#include "controllers/paths/multipath.h"

namespace braid::controller {
namespace {

/// Egresses that are measured against one shortest path: all of a strict DAG's, or one of a loose.
/// A path through a node has at most `head + tail` of slack.
struct Goal {
  std::vector<Length> distance;  // to the goal, in the whole graph
  std::vector<Length> head;      // the longest path from an ingress, less that ingress's distance
  std::vector<Length> tail;      // the longest path to the goal
};

/// Whether the node would share the tunnel's flows out among several next hops, and do no harm.
bool spreads(const Node& node, const Intent& intent, const Attributes& lsp) {
  if (!node.multipath.enabled) return false;
  return intent.traffic ? obstacle(*intent.traffic, lsp, node.multipath, node).empty()
                        : node.multipath.default_to_multipath;
}

class Grower {
 public:
  Grower(const Network& network, const Graph& graph, const Intent& intent)
      : network_(network),
        graph_(graph),
        intent_(intent),
        search_(graph),
        places_(graph.node_count()) {
    for (const NodeId& egress : intent.egresses) {
      places_[egress].egress = true;
      if (intent.loose) add_goal({&egress, 1});
    }
    if (!intent.loose) add_goal(intent.egresses);
    const Attributes lsp = intent.traffic ? attributes_of(*intent.traffic) : Attributes();
    for (NodeId node = 0; node < places_.size(); ++node)
      places_[node].splits = spreads(network.nodes[node], intent, lsp);
  }

  std::vector<ArcId> grow() {
    take_shortest_paths();
    for (NodeId node = 0; node < places_.size(); ++node) {
      if (places_[node].inside) offer_arcs_of(node);
    }
    while (!untried_.empty()) try_ear(untried_.pop().second);
    return taken_;
  }

 private:
  struct Step {
    NodeId node;
    Length length;
    Way way;
  };
  struct Place {
    bool inside = false;
    bool egress = false;
    bool splits = true;
    bool queued = false;
    uint64_t seen = 0;
    std::vector<Step> next;
    std::vector<Step> previous;
  };

  void add_goal(std::span<const NodeId> egresses) {
    const std::vector<Length> none(graph_.node_count(), -kFar);
    Goal& goal = goals_.emplace_back(Goal{graph_.distances_to(egresses), none, none});
    for (const NodeId ingress : intent_.ingresses) goal.head[ingress] = -goal.distance[ingress];
    for (const NodeId egress : egresses) goal.tail[egress] = 0;
  }

  void take_shortest_paths() {
    const std::vector<Length> distance =
        intent_.loose ? graph_.distances_to(intent_.egresses) : goals_[0].distance;
    std::vector<NodeId> pending;
    const auto reach = [&](NodeId node) {
      if (distance[node] < kFar && !std::exchange(places_[node].inside, true))
        pending.push_back(node);
    };
    for (const NodeId ingress : intent_.ingresses) {
      reach(ingress);
      if (makes_one_flow(ingress)) keep_whole(ingress, distance);
    }
    while (!pending.empty()) {
      const NodeId node = pending.back();
      pending.pop_back();
      for (const ArcId id : graph_.leaving(node)) {
        const Arc& arc = graph_[id];
        if (arc.length + distance[arc.to] != distance[node] || !has_room_for(arc)) continue;
        take(id);
        reach(arc.to);
      }
    }
  }

  /// An ingress that spreads nothing gives all packets one entropy label.
  bool makes_one_flow(NodeId ingress) const {
    const Capabilities& own = network_.nodes[ingress].multipath;
    return intent_.traffic ? intent_.traffic->entropy_label && !own.enabled
                           : !own.enabled || !own.default_to_multipath;
  }

  /// Along the first of the shortest paths, which is the one that such junctions then take.
  void keep_whole(NodeId node, const std::vector<Length>& distance) {
    while (true) {
      places_[node].splits = false;
      const auto arcs = graph_.leaving(node);
      const auto first = std::ranges::find_if(arcs, [&](ArcId id) {
        return graph_[id].length + distance[graph_[id].to] == distance[node];
      });
      if (first == arcs.end()) return;
      node = graph_[*first].to;
    }
  }

  /// A junction has each link once. One that does not split has one way on, or one way out.
  bool has_room_for(const Arc& arc) const {
    const Place& place = places_[arc.from];
    if (!place.splits) return place.next.empty() && !place.egress;
    return place.next.size() < kMaxNextHops &&
           std::ranges::count(place.next, arc.way, &Step::way) == 0;
  }

  /// The least slack, less the way between them, of a path through `from` and then `to`.
  Length least_slack(NodeId from, NodeId to) const {
    Length least = kFar;
    for (const Goal& goal : goals_) {
      if (goal.distance[to] < kFar) least = std::min(least, goal.head[from] + goal.distance[to]);
    }
    return least;
  }

  void offer_arcs_of(NodeId node) {
    for (const ArcId id : graph_.leaving(node)) {
      const Length slack = graph_[id].length + least_slack(node, graph_[id].to);
      if (slack <= intent_.slack) untried_.push({slack, id});
    }
  }

  void try_ear(ArcId first) {
    const Arc& arc = graph_[first];
    if (!has_room_for(arc)) return;
    const auto visit = [&](NodeId node, Length length) {
      if (!places_[node].inside && !places_[node].egress) return Search::Step::kGoOn;
      return fits(arc.from, arc.length + length, node) && !leads(node, arc.from)
                 ? Search::Step::kStop
                 : Search::Step::kTurnBack;
    };
    const auto end =
        search_.run(arc.to, {.visit = visit,
                             .estimate = [&](NodeId node) { return least_slack(arc.from, node); },
                             .limit = intent_.slack - arc.length});
    if (!end) return;
    std::vector<ArcId> ear = search_.path_to(*end);
    ear.insert(ear.begin(), first);
    for (const ArcId id : ear) take(id);
    for (const ArcId id : ear) {
      if (!std::exchange(places_[graph_[id].to].inside, true)) offer_arcs_of(graph_[id].to);
    }
  }

  bool fits(NodeId from, Length length, NodeId to) const {
    return std::ranges::all_of(goals_, [&](const Goal& goal) {
      return goal.head[from] + length + goal.tail[to] <= intent_.slack;
    });
  }

  /// Heads rise and tails fall along a path, which rules out most nodes unseen.
  bool leads(NodeId from, NodeId to) {
    const Goal& goal =
        *std::ranges::max_element(goals_, {}, [&](const Goal& each) { return each.tail[to]; });
    ++walks_;
    std::vector<NodeId> pending = {from};
    while (!pending.empty()) {
      const NodeId node = pending.back();
      pending.pop_back();
      if (node == to) return true;
      if (goal.tail[node] <= goal.tail[to] || goal.head[node] >= goal.head[to]) continue;
      for (const Step& step : places_[node].next) {
        if (std::exchange(places_[step.node].seen, walks_) != walks_) pending.push_back(step.node);
      }
    }
    return false;
  }

  void take(ArcId id) {
    const Arc& arc = graph_[id];
    taken_.push_back(id);
    places_[arc.from].next.push_back({arc.to, arc.length, arc.way});
    places_[arc.to].previous.push_back({arc.from, arc.length, arc.way});
    for (Goal& goal : goals_) {
      lengthen(goal.head, arc.from, &Place::next);
      lengthen(goal.tail, arc.to, &Place::previous);
    }
  }

  void lengthen(std::vector<Length>& longest, NodeId start, std::vector<Step> Place::* steps) {
    if (longest[start] == -kFar) return;
    for (changed_.push_back(start); !changed_.empty(); changed_.pop_front()) {
      const NodeId node = changed_.front();
      places_[node].queued = false;
      for (const Step& step : places_[node].*steps) {
        if (longest[node] + step.length <= longest[step.node]) continue;
        longest[step.node] = longest[node] + step.length;
        if (!std::exchange(places_[step.node].queued, true)) changed_.push_back(step.node);
      }
    }
  }

  const Network& network_;
  const Graph& graph_;
  const Intent& intent_;
  Search search_;
  std::vector<Place> places_;
  std::vector<Goal> goals_;
  LeastFirst<std::pair<Length, ArcId>> untried_;  // by slack, so that the best paths go in first
  std::vector<ArcId> taken_;
  std::deque<NodeId> changed_;
  uint64_t walks_ = 0;
};

}  // namespace

Dag grow_dag(const Network& network, const Graph& graph, const Intent& intent) {
  return {graph, Grower(network, graph, intent).grow(), intent};
}

}  // namespace braid::controller
