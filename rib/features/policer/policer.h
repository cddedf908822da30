// The policers of routes and of ingress junctions.
#pragma once

#include "braid/v1/config.pb.h"
#include "dataplane/tables/specs.h"

namespace braid {

void check_bandwidth(const v1::Bandwidth& bandwidth);
PolicerSpec policer_of(const v1::Bandwidth& bandwidth);

}  // namespace braid
