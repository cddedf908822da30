#pragma once

#include "rib/rib.h"

namespace braid {

/// Runs until the requests are answered or timed out, or `stopped`. Throws a Problem.
void run_ip_ping(Rib& rib, const v1::PingIpRequest& request, const std::function<bool()>& stopped,
                 const std::function<void(const v1::IpEcho&)>& write);

}  // namespace braid
