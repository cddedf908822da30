// Ethernet pseudowires: RFC 4448, with the control word of RFC 4385 and the flow label of RFC 6391.
#pragma once

#include "pipelines/burst/burst.h"

namespace braid {

/// Enters, stitches or leaves a pseudowire. It takes no Outgoing, which would force the caller's
/// into memory.
Exits rewrite_pseudowire(Burst& burst, size_t i, const Tables& tables, LinkId link,
                         std::optional<uint8_t> alert_tc);

/// Hands a pseudowire's packet to the slow path if it is an echo request, and drops it otherwise.
Exits end_channel(Burst& burst, size_t i, Drop otherwise);

}  // namespace braid
