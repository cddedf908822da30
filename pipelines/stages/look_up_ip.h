#pragma once

#include "pipelines/burst.h"
#include "pipelines/counters.h"

namespace braid {

/// The union and the intersection of some routes' traits.
struct TraitsSummary {
  uint64_t any = 0;
  uint64_t all = ~uint64_t{0};

  void add(const RouteTraits& route) {
    add(TraitsSummary{load<uint64_t>(&route), load<uint64_t>(&route)});
  }
  void add(const TraitsSummary& others) {
    any |= others.any;
    all &= others.all;
  }
};

/// The part of `look_up` for IP packets.
TraitsSummary look_up_ip(Burst& burst, const Tables& tables, TrafficCounter* route_counters);

}  // namespace braid
