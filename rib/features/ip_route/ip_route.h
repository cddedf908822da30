// The FIB's routes, by their VRF and prefix.
#pragma once

#include "rib/features/vrf/vrf.h"

namespace braid {

extern const KindOf<v1::IpRoute>& kIpRoutes;

inline Key ip_route_key(const v1::IpRouteKey& key) {
  return VrfPrefix::of(key.vrf(), key.prefix()).bytes;
}
/// Of a route that is in force.
Cell published_ip_route(const State& state, const Key& key);

}  // namespace braid
