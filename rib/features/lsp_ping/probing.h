// The Ping and Trace calls. Both throw a Problem.
#pragma once

#include <functional>

#include "rib/rib.h"

namespace braid {

void run_ping(Rib& rib, const v1::PingRequest& request, const std::function<bool()>& stopped,
              const std::function<void(const v1::Echo&)>& write);
void run_trace(Rib& rib, const v1::TraceRequest& request, const std::function<bool()>& stopped,
               const std::function<void(const v1::TraceHop&)>& write);

}  // namespace braid
