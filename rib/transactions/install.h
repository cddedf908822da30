#pragma once

#include "rib/transactions/plan.h"

namespace braid {

/// Drafts a plan that the objects do not hold yet. Nothing in it can be refused.
void install(State& state, const Plan& plan);

}  // namespace braid
