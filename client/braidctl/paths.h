#pragma once

#include <map>

#include "braid/v1/braid.pb.h"

namespace braid::ctl {

/// A trace's hops, put together into paths and into the DAG that they form.
class Paths {
 public:
  void add(const v1::TraceHop& hop) { hops_[hop.id()] = hop; }

  /// One hop as traceroute would show it.
  static std::string line(const v1::TraceHop& hop);
  std::string text() const;
  std::string json() const;
  std::string dot() const;

  size_t count() const { return ends().size(); }
  size_t reached() const;

 private:
  using Path = std::vector<const v1::TraceHop*>;
  /// From, to, and the top label between them.
  using Edge = std::tuple<std::string, std::string, std::string>;

  Path ends() const;
  Path path_to(const v1::TraceHop& end) const;
  std::string node_of(uint32_t id) const;
  /// With the paths that cross each, in the order of their depths.
  std::vector<std::pair<Edge, size_t>> edges() const;
  std::string best_effort_notes() const;

  std::map<uint32_t, v1::TraceHop> hops_;
};

}  // namespace braid::ctl
