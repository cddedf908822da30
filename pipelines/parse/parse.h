#pragma once

#include "pipelines/burst/burst.h"

namespace braid {

/// Checks the Ethernet header, and finds the top label, the IP header or the pseudowire.
void parse(Burst& burst, const Tables& tables);

/// Parses frames that the node made, whose IP packets belong to `vrf`.
void parse_own(Burst& burst, VrfId vrf);

/// Reads the top label of a frame whose stack starts at `offset`.
void take_labelled(Burst& burst, size_t i, uint32_t offset);

}  // namespace braid
