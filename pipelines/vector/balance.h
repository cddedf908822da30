#pragma once

#include "pipelines/vector/lanes.h"

namespace braid {

template <class Simd>
class VectorBalance : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;

 public:
  [[gnu::flatten]] static void alike(Burst& burst, const Spread& shared) {
    const Spread spread = shared;  // a copy that no store can alias
    const bool is_group = spread.hops != Cell{};
    const Words route_bits = L::all(is_group ? 0 : UINT32_MAX);
    const uint32_t first_hop = raw(is_group ? spread.hops : own_hops(Cell{}));
    const auto every = L::first_lanes(Simd::kLanes);
    for (size_t first = 0, size = burst.size; first < size; first += Simd::kLanes) {
      const Words bucket = L::at(burst.hash, first) >> (32 - kBucketBits);
      Words number = L::all(spread.run_hop.back());
#pragma GCC unroll 8
      for (int run = Spread::kMaxRuns - 2; run >= 0; --run)
        number = L::select(L::less(every, bucket, L::all(spread.run_end[run])),
                           L::all(spread.run_hop[run]), number);
      store(&burst.hop[first], (L::at(burst.route, first) & route_bits) + first_hop + number);
    }
  }
};

}  // namespace braid
