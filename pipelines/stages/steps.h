// The stages' steps for one frame, with which decapsulation starts over on what it finds.
#pragma once

#include "pipelines/stages/look_up_ip.h"

namespace braid {

void take_labelled(Burst& burst, size_t i, uint32_t offset);
void look_up_one(Burst& burst, size_t i, const Tables& tables, Counters* counters);
/// Checks an IP header. False if that settles the packet.
bool take_ip_header(Burst& burst, size_t i, const Tables& tables);

/// Gives the packets of tunnels that pass their routes, and opens those that end here unless it
/// only `peeks`. Returns the traits of the label routes that it comes to.
TraitsSummary match_tunnels(Burst& burst, const Tables& tables, Counters* counters, bool peeks);

}  // namespace braid
