#pragma once

#include "rib/features/vrf/vrf_prefix.h"
#include "rib/transactions/plan.h"

namespace braid {

extern const KindOf<v1::Vrf>& kVrfs;

// The empty name is the default VRF's.
VrfId vrf_id(const State& state, const std::string& name, Version version = Version::kDraft);
std::string published_vrf_name(const State& state, VrfId id);

}  // namespace braid
