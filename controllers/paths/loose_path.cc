#include "controllers/paths/loose_path.h"

#include <map>
#include <random>
#include <set>

namespace braid::controller {
namespace {

/// All the shortest paths to one node.
struct Ties {
  Length length = kFar;
  std::vector<NodeId> order;                  // the start first, and the end last
  std::map<NodeId, std::vector<ArcId>> arcs;  // by the node that they lead to
};

Ties find_ties(const Graph& graph, NodeId start, NodeId end,
               const std::function<bool(const Arc&)>& may_take) {
  Ties ties;
  std::map<NodeId, Length> lengths;
  const auto visit = [&](NodeId node, Length length) {
    lengths[node] = length;
    ties.order.push_back(node);
    return node == end ? Search::Step::kStop : Search::Step::kGoOn;
  };
  if (!Search(graph).run(start, {.visit = visit, .may_take = may_take})) return {};
  ties.length = lengths[end];
  for (const NodeId node : ties.order) {
    for (const ArcId id : graph.leaving(node)) {
      const auto far = lengths.find(graph[id].to);
      if (far != lengths.end() && far->second == lengths[node] + graph[id].length &&
          may_take(graph[id]))
        ties.arcs[graph[id].to].push_back(id);
    }
  }
  return ties;
}

/// The best so far of some paths of one length.
struct Choice {
  std::vector<ArcId> arcs;
  std::vector<double> fills;  // that its links would have, the fullest first
  double paths = 0;           // that it was chosen from
};

class Expander {
 public:
  Expander(const Network& network, const Graph& graph, const Intent& intent,
           const Reservations& reserved)
      : network_(network),
        graph_(graph),
        intent_(intent),
        reserved_(reserved),
        random_(generator_for(intent)) {}

  LoosePath expand() {
    std::vector<NodeId> hops = intent_.loose_hops;
    hops.push_back(intent_.egresses[0]);
    NodeId here = intent_.ingresses[0];
    closed_ = {hops.begin(), hops.end()};
    closed_.insert(here);
    const uint32_t flags = attribute_flags(intent_.tie_breaking);

    LoosePath path;
    for (const NodeId next : hops) {
      const Node& node = network_.nodes[here];
      TieBreaking method = node.tie_breaking;
      if (flags != 0) {
        method = (flags & kLeastFillBit) != 0 ? TieBreaking::kLeastFill : TieBreaking::kMostFill;
        if (std::ranges::count(node.lacks, method) > 0)
          return {
              .error = {{here, 2, 103, "Policy Control Failure / Inter-domain policy failure"}}};
      }
      const Choice choice = choose_in_any_area(here, next, method);
      if (choice.paths == 0) {
        return {.error = {{here, 24, 5,
                           "Routing Problem / No route available toward " + network_.name(next)}}};
      }
      for (const ArcId id : choice.arcs) {
        path.arcs.push_back(id);
        closed_.insert(graph_[id].to);
      }
      here = next;
    }
    return path;
  }

 private:
  /// The name goes in, so that LSPs with one seed still differ.
  static std::mt19937_64 generator_for(const Intent& intent) {
    const std::string text = std::to_string(intent.seed) + " " + intent.name;
    std::seed_seq seeds(text.begin(), text.end());
    return std::mt19937_64(seeds);
  }

  Choice choose_in_any_area(NodeId here, NodeId next, TieBreaking method) {
    std::set<std::string> areas;
    for (const ArcId id : graph_.leaving(here)) areas.insert(network_.link(graph_[id].way).area);
    Choice best;
    Length shortest = kFar;
    for (const std::string& area : areas) {
      const Ties ties = find_ties(graph_, here, next, [&](const Arc& arc) {
        return network_.link(arc.way).area == area && (arc.to == next || !closed_.contains(arc.to));
      });
      if (ties.length == kFar || ties.length > shortest) continue;
      if (ties.length < shortest) best = {};
      shortest = ties.length;
      consider(choose(ties, method), method, best);
    }
    return best;
  }

  Choice choose(const Ties& ties, TieBreaking method) {
    std::map<NodeId, Choice> best = {{ties.order[0], {.paths = 1}}};
    for (const NodeId node : std::span(ties.order).subspan(1)) {
      for (const ArcId id : ties.arcs.at(node)) {
        const Way way = graph_[id].way;
        const double fill =
            (reserved_[way] + intent_.bandwidth_mbps) / network_.link(way).bandwidth_mbps;
        Choice longer = best[graph_[id].from];
        longer.arcs.push_back(id);
        longer.fills.insert(std::ranges::lower_bound(longer.fills, fill, std::greater()), fill);
        consider(std::move(longer), method, best[node]);
      }
    }
    return best[ties.order.back()];
  }

  /// Paths are compared by their fullest links, then the next fullest, and so on. A random choice
  /// makes every path as likely.
  void consider(Choice rival, TieBreaking method, Choice& best) {
    const double paths = best.paths + rival.paths;
    bool wins =
        method == TieBreaking::kLeastFill ? rival.fills < best.fills : rival.fills > best.fills;
    if (method == TieBreaking::kRandom)
      wins = static_cast<double>(random_() >> 11) * 0x1p-53 * paths < rival.paths;
    if (best.paths == 0 || wins) best = std::move(rival);
    best.paths = paths;
  }

  const Network& network_;
  const Graph& graph_;
  const Intent& intent_;
  const Reservations& reserved_;
  std::mt19937_64 random_;
  std::set<NodeId> closed_;  // on the path, now or later
};

}  // namespace

uint32_t attribute_flags(TieBreaking method) {
  if (method == TieBreaking::kRandom) return 0;
  return method == TieBreaking::kLeastFill ? kLeastFillBit : kMostFillBit;
}

LoosePath expand_loose_hops(const Network& network, const Graph& graph, const Intent& intent,
                            const Reservations& reserved) {
  return Expander(network, graph, intent, reserved).expand();
}

}  // namespace braid::controller
