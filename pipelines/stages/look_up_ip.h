#pragma once

#include "pipelines/burst.h"
#include "pipelines/counters.h"

namespace braid {

/// The part of `look_up` for the packets in `burst.ip`. Returns the union of their routes' traits.
uint64_t look_up_ip(Burst& burst, const Tables& tables, TrafficCounter* route_counters);

}  // namespace braid
