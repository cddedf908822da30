#pragma once

#include <functional>
#include <optional>
#include <span>

#include "controllers/paths/network.h"

namespace braid::controller {

using ArcId = uint32_t;

/// Longer than any path, and safe to add up a few times.
inline constexpr Length kFar = Length{1} << 60;

/// A way, or an ordinary tunnel that begins with it.
struct Arc {
  NodeId from = 0;
  NodeId to = 0;
  Length length = 0;
  Way way = 0;
  std::vector<Way> onward;

  std::vector<Way> ways() const;
};

class Graph {
 public:
  Graph(const Network& network, const std::function<bool(Way)>& has);

  void add(Arc arc);
  const Arc& operator[](ArcId id) const { return arcs_[id]; }
  size_t node_count() const { return leaving_.size(); }
  std::span<const ArcId> leaving(NodeId node) const { return leaving_[node]; }

  /// From each node to the nearest of `ends`.
  std::vector<Length> distances_to(std::span<const NodeId> ends) const;

 private:
  std::vector<Arc> arcs_;
  std::vector<std::vector<ArcId>> leaving_;
  std::vector<std::vector<ArcId>> entering_;
};

/// A* that costs only as much as it visits, since a DAG takes thousands of small searches.
class Search {
 public:
  enum class Step : uint8_t { kGoOn, kTurnBack, kStop };
  struct Rules {
    /// Called once for each node reached, with the length of the shortest path to it.
    std::function<Step(NodeId, Length)> visit;
    /// A consistent lower bound on the rest of the way.
    std::function<Length(NodeId)> estimate = [](NodeId) { return 0; };
    std::function<bool(const Arc&)> may_take = [](const Arc&) { return true; };
    /// Of a path's length plus its estimate.
    Length limit = kFar / 2;
  };

  explicit Search(const Graph& graph) : graph_(graph), marks_(graph.node_count()) {}

  /// Where it stopped, if it did.
  std::optional<NodeId> run(NodeId start, const Rules& rules);
  /// To a node that the last run visited.
  std::vector<ArcId> path_to(NodeId node) const;
  /// The last of that path, which must have one.
  const Arc& arc_to(NodeId node) const { return graph_[marks_[node].by]; }

 private:
  struct Mark {
    uint64_t run = 0;
    Length length = 0;
    ArcId by = 0;
  };

  const Graph& graph_;
  std::vector<Mark> marks_;
  uint64_t run_ = 0;
  NodeId start_ = 0;
};

template <class Entry>
class LeastFirst {
 public:
  bool empty() const { return heap_.empty(); }
  void push(Entry entry) {
    heap_.push_back(entry);
    std::ranges::push_heap(heap_, std::greater());
  }
  Entry pop() {
    std::ranges::pop_heap(heap_, std::greater());
    const Entry least = heap_.back();
    heap_.pop_back();
    return least;
  }

 private:
  std::vector<Entry> heap_;
};

}  // namespace braid::controller
