// TCP MSS clamping, for paths whose hosts never see the ICMP errors that would teach them the MTU.
#pragma once

#include "pipelines/burst/burst.h"

namespace braid {

/// By the interfaces on which the frames have arrived.
void clamp_arriving(Burst& burst, const Tables& tables);

/// After rewrite, by the interfaces and tunnels that they leave by.
void clamp_leaving(Burst& burst, const Tables& tables);

/// Lowers the MSS of a TCP SYN in the frame, under labels or not. A limit of 0 is none.
void clamp_frame(std::span<uint8_t> frame, uint16_t limit);

}  // namespace braid
