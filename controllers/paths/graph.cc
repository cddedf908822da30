#include "controllers/paths/graph.h"

#include <tuple>

namespace braid::controller {

std::vector<Way> Arc::ways() const {
  std::vector<Way> all = {way};
  for (const Way next : onward) all.push_back(next);
  return all;
}

Graph::Graph(const Network& network, const std::function<bool(Way)>& has)
    : leaving_(network.nodes.size()), entering_(network.nodes.size()) {
  arcs_.reserve(network.way_count());
  for (Way way = 0; way < network.way_count(); ++way) {
    if (has(way)) add({network.from(way), network.to(way), network.metric(way), way});
  }
}

void Graph::add(Arc arc) {
  leaving_[arc.from].push_back(arcs_.size());
  entering_[arc.to].push_back(arcs_.size());
  arcs_.push_back(std::move(arc));
}

std::vector<Length> Graph::distances_to(std::span<const NodeId> ends) const {
  std::vector<Length> distances(node_count(), kFar);
  LeastFirst<std::pair<Length, NodeId>> queue;
  const auto offer = [&](NodeId node, Length distance) {
    if (distance >= distances[node]) return;
    distances[node] = distance;
    queue.push({distance, node});
  };
  for (const NodeId end : ends) offer(end, 0);
  while (!queue.empty()) {
    const auto [distance, node] = queue.pop();
    if (distance > distances[node]) continue;
    for (const ArcId id : entering_[node]) offer(arcs_[id].from, distance + arcs_[id].length);
  }
  return distances;
}

std::optional<NodeId> Search::run(NodeId start, const Rules& rules) {
  ++run_;
  start_ = start;
  LeastFirst<std::tuple<Length, Length, NodeId>> queue;
  const auto offer = [&](NodeId node, Length length, ArcId by) {
    if (marks_[node].run == run_ && marks_[node].length <= length) return;
    const Length whole = length + rules.estimate(node);
    if (whole > rules.limit) return;
    marks_[node] = {run_, length, by};
    queue.push({whole, length, node});
  };
  offer(start, 0, 0);
  while (!queue.empty()) {
    const auto [whole, length, node] = queue.pop();
    if (length > marks_[node].length) continue;
    const Step step = rules.visit(node, length);
    if (step == Step::kStop) return node;
    if (step == Step::kTurnBack) continue;
    for (const ArcId id : graph_.leaving(node)) {
      if (rules.may_take(graph_[id])) offer(graph_[id].to, length + graph_[id].length, id);
    }
  }
  return std::nullopt;
}

std::vector<ArcId> Search::path_to(NodeId node) const {
  std::vector<ArcId> path;
  for (; node != start_; node = graph_[path.back()].from) path.push_back(marks_[node].by);
  std::ranges::reverse(path);
  return path;
}

}  // namespace braid::controller
