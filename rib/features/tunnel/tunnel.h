// IP tunnels that carry labelled packets, with or without ESP.
#pragma once

#include "rib/features/tunnel/adjacencies.h"

namespace braid {

extern const KindOf<v1::Tunnel>& kTunnels;

}  // namespace braid
