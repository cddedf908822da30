#pragma once

#include <map>

#include "controllers/paths/constraints.h"
#include "controllers/paths/loose_path.h"
#include "controllers/paths/multipath.h"
#include "controllers/paths/sub_lsps.h"

namespace braid::controller {

struct Tunnel {
  Intent intent;
  Dag dag;  // empty if no ingress can be served
  std::vector<SubLsp> sub_lsps;
  Capabilities adjacency;

  std::string problem;  // empty if every ingress is served
  std::vector<Removal> removals;
  std::optional<PathError> path_error;
  Names warnings;
  bool is_planned = false;

  /// The part of its traffic on each way that it has.
  std::map<Way, double> parts() const;
  /// The problem, and a line for each constraint that removed links.
  std::string explanation() const;
};

struct Plan {
  Network network;
  std::vector<Tunnel> tunnels;
  Reservations reserved;

  /// The explanations of all tunnels that have a problem.
  std::string problems() const;
};

/// Each tunnel gets what those before it have left, and those that are links go first. The same
/// input gives the same plan.
Plan make_plan(Topology topology, Reservations reserved_by_others = {});

}  // namespace braid::controller
