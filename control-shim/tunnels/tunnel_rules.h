#pragma once

#include "braid/v1/config.pb.h"
#include "pipelines/tables/tunnel.h"

namespace braid {

/// The fields of a junction that only IP tunnels have. Throws a Problem.
void check_tunnel_information(v1::Junction& junction);

Wire wire_of(v1::TunnelType type);

}  // namespace braid
