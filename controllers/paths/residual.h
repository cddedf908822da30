#pragma once

#include "controllers/paths/max_flow.h"

namespace braid::controller {

/// A flow that follows its pipes' capacities. It mends only what a change has broken, by Dinic's
/// method, where `max_flow` would begin again.
class Residual {
 public:
  /// The pipes' capacities are what they carry at first. `supply` is negative where it leaves.
  Residual(std::span<const Pipe> pipes, std::vector<int64_t> supply);

  void set_capacity(size_t pipe, int64_t capacity);
  /// Carries as much of the supply as it can. Returns the vertices that the rest can reach.
  std::vector<bool> fill();
  int64_t flow(size_t pipe) const { return arcs_[arcs_[forth_[pipe]].reverse].room; }

 private:
  struct Arc {
    int64_t room;
    int64_t capacity;  // its room and that of its reverse
    uint32_t to;
    uint32_t reverse;
  };

  template <bool kForward>
  void find_levels();
  int64_t push(uint32_t vertex, int64_t most);

  std::vector<int64_t> excess_;
  std::vector<Arc> arcs_;        // by the vertex that they leave
  std::vector<uint32_t> first_;  // of each vertex's
  std::vector<uint32_t> forth_;  // by pipe
  std::vector<uint32_t> next_;   // the first that may still take more
  std::vector<uint32_t> level_;  // from 1; 0: out of reach
  std::vector<uint32_t> queue_;  // with one place to spare
};

}  // namespace braid::controller
