#pragma once

#include "rib/transactions/plan.h"

namespace braid {

/// Adds to a plan what follows from its junctions and label bindings: the version in force, the
/// labels and the reservations.
///
/// A phop keeps its label from version to version, and all of a junction's labels forward by the
/// version in force. Ordered control puts a version in force downstream first, so a packet can pass
/// from an old DAG into a new one and never back: it is neither lost nor caught in a loop.
void plan_signalling(Plan& plan);

}  // namespace braid
