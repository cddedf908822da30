#pragma once

#include <functional>

#include "control-shim/state/node_state.h"

namespace braid {

/// Taps the workers until the request's count is reached or `stopped`. Throws a Problem.
void run_capture(NodeState& state, const v1::CaptureRequest& request,
                 const std::function<bool()>& stopped,
                 const std::function<void(const v1::CaptureResponse&)>& write);

}  // namespace braid
