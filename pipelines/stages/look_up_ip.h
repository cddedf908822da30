#pragma once

#include "pipelines/burst.h"
#include "pipelines/counters.h"

namespace braid {

/// The union of some routes' traits, and the intersection of their spreads.
struct TraitsSummary {
  uint64_t any = 0;
  uint32_t all = UINT32_MAX;

  void add(const RouteTraits& route) {
    add(TraitsSummary{load<uint64_t>(&route), raw(route.buckets)});
  }
  void add(const TraitsSummary& others) {
    any |= others.any;
    all &= others.all;
  }
};

/// The part of `look_up` for IP packets.
TraitsSummary look_up_ip(Burst& burst, const Tables& tables, TrafficCounter* route_counters);

}  // namespace braid
