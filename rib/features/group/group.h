// Next-hop groups, which routes share.
#pragma once

#include "rib/features/next_hop/next_hop.h"

namespace braid {

extern const KindOf<v1::Group>& kGroups;

struct InstalledGroups : Installed<std::string, BucketTableId> {};

/// Of a group, or of a route with next hops of its own.
HopSetSpec hop_set_of(State& state, const NextHops& hops, v1::Balance balance,
                      const std::string& backup_group);

}  // namespace braid
