#pragma once

#include "controllers/paths/dag.h"

namespace braid::controller {

/// A DAG whose every path is within the slack, and to which nothing more could be added. It lacks
/// the ingresses that reach no egress.
Dag grow_dag(const Network& network, const Graph& graph, const Intent& intent);

}  // namespace braid::controller
