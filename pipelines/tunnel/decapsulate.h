// A frame that comes out of a tunnel is made to look as if it had arrived without one.
#pragma once

#include "pipelines/burst/burst.h"

namespace braid {

/// Gives the packets of tunnels that pass their routes, and opens those that end here unless it
/// only `peeks`. Returns the traits of the label routes that it comes to.
TraitsSummary match_tunnels(Burst& burst, const Tables& tables, Counters* counters, bool peeks);

/// The route of the MPLS-in-UDP tunnel with this IPv4 source and destination, if it simply ends
/// here.
const Route* plain_udp_tunnel(uint64_t addresses, const Tables& tables);

}  // namespace braid
