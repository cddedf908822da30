#pragma once

#include "controllers/lab/routers.h"
#include "controllers/paths/planner.h"
#include "controllers/rsvp/proto/rsvp.pb.h"

namespace braid::controller {

/// A topology's tunnels as braid-rsvp's files, and the plan that signalling should arrive at.
class RsvpNetwork {
 public:
  /// Throws if braid-rsvp could not signal the tunnels, or one has no path.
  RsvpNetwork(const topology::File& file, Topology topology);

  /// Starts braid-rsvp on each router. Each tunnel follows once the one before is up and its
  /// reservations have been flooded.
  void signal(Routers& routers);
  void note_cut(const Link& link);
  /// Empty if the tunnel is up.
  std::string problem_of(size_t tunnel, const Routers& routers) const;
  /// Where a router may choose among equal paths, the plan has the one that was measured.
  Plan plan_like(size_t tunnel, const std::map<Way, double>& measured, const Routers& routers);

 private:
  /// With the topology's first so many tunnels.
  std::string file_of(NodeId node, size_t tunnels) const;
  void add_interface(Way way, signalling::File& file) const;
  uint32_t number_of_risk(const std::string& name) const;
  bool is_flooded(const Routers& routers) const;

  const topology::File& file_;
  Topology topology_;
  Names colors_;
  Names risks_;
};

}  // namespace braid::controller
