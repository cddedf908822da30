// The Explain call: what the node would do with a frame, and why.
#pragma once

#include "rib/model/state.h"

namespace braid {

/// Throws a Problem.
v1::Explanation report_explanation(const State& state, const v1::ExplainRequest& request);

}  // namespace braid
