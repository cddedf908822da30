// The Ping and Trace calls. Both throw a Problem.
#pragma once

#include <functional>

#include "control-shim/state/node_state.h"

namespace braid {

void run_ping(NodeState& state, const v1::PingRequest& request,
              const std::function<bool()>& stopped,
              const std::function<void(const v1::Echo&)>& write);
void run_trace(NodeState& state, const v1::TraceRequest& request,
               const std::function<bool()>& stopped,
               const std::function<void(const v1::TraceHop&)>& write);

}  // namespace braid
