#pragma once

#include <span>
#include <unordered_map>

#include "controllers/paths/graph.h"
#include "controllers/paths/intent.h"

namespace braid::controller {

/// What a node takes, less one for a backup.
inline constexpr size_t kMaxNextHops = 62;
/// An ordinary tunnel takes a label for each link but the first, and a node pushes 15.
inline constexpr size_t kMaxTunnelLinks = 16;

struct NextHop {
  std::vector<Way> ways;  // more than one: an ordinary tunnel
  NodeId to = 0;
  uint32_t share = 1;
  double part = 0;  // of the whole DAG's traffic
};

struct Junction {
  NodeId node = 0;
  bool ingress = false;
  bool egress = false;
  uint32_t egress_share = 0;
  double part = 0;
  double leaving_part = 0;
  std::vector<NextHop> next_hops;
  std::optional<NextHop> backup;
  Protection protection = Protection::kNone;
};

class Dag {
 public:
  Dag() = default;
  /// Each of the arcs must lie on a path from an ingress to an egress, and none on a cycle.
  Dag(const Graph& graph, std::span<const ArcId> arcs, const Intent& intent);

  bool has(NodeId node) const { return places_.contains(node); }
  size_t place(NodeId node) const { return places_.at(node); }
  double part_of_each_ingress() const;
  /// Sets every `part` from the shares.
  void pour();
  /// Drops the next hops whose share is 0, and the junctions that only they lead to.
  void prune();

  /// Every junction comes before its next hops.
  std::vector<Junction> junctions;

 private:
  std::unordered_map<NodeId, size_t> places_;
};

}  // namespace braid::controller
