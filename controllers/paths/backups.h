#pragma once

#include "controllers/paths/constraints.h"
#include "controllers/paths/dag.h"

namespace braid::controller {

/// Gives each junction with one next hop a bypass, to a junction from which no path
/// meets the failure. Where the protection asked for is impossible, the link alone is protected.
/// Returns the junctions that could not get the protection from a node or risk that was asked for.
std::vector<NodeId> add_backups(Dag& dag, const Network& network, const Constraints& constraints,
                                const Intent& intent);

}  // namespace braid::controller
