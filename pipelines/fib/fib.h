#pragma once

#include "pipelines/burst/burst.h"

namespace braid {

/// Checks the burst's IP packets and finds their longest prefixes. Returns their routes' traits.
TraitsSummary look_up_ip(Burst& burst, const Tables& tables, TrafficCounter* route_counters);

/// Checks one IP header. False if the packet is dropped or punted.
bool take_ip_header(Burst& burst, size_t i, const Tables& tables);

}  // namespace braid
