

#include "pipelines/pipeline.h"

namespace braid {

void balance(Burst& burst, const Tables& shared) {
  if (burst.traits.spread == SpreadId::kFirstHop) {
    for (size_t i = 0; i < kBurstSize; ++i) burst.hop[i] = own_hops(burst.route[i]);
    return;
  }
  if (burst.has_one_spread && shared.spread(burst.traits.spread).outside == Cell{}) {
    return burst.kernels->balance_alike(burst, shared.spread(burst.traits.spread));
  }
  const Tables tables = shared;  // a copy that no store can alias stays in registers
  const size_t size = burst.size;
#pragma GCC unroll 4
  for (size_t i = 0; i < size; ++i) {
    const Cell route = burst.route[i];
    const Spread& spread = tables.spread(tables.route(route).spread);
    const uint32_t number = tables.hop_number(spread, bucket_of(burst.hash[i]));
    burst.hop[i] = Cell{raw(tables.first_hop(route)) + number};
  }
}

}  // namespace braid
