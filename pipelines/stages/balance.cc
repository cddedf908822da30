#include "pipelines/pipeline.h"

namespace braid {

void balance(Burst& burst, const Tables& shared) {
  const Tables tables = shared;  // a copy that no store can alias stays in registers
  for (size_t i = 0, size = burst.size; i < size; ++i) {
    const Route& route = *burst.route[i];
    const Spread& spread = tables.spread(route.spread);
    const uint32_t bucket = bucket_of(burst.hash[i]);
    const uint32_t number = spread.table == Cell{} ? spread.hop_in_runs(bucket)
                                                   : tables.at<uint8_t>(spread.table)[bucket];
    burst.hop[i] = Cell{raw(tables.first_hop(route)) + number};
  }
}

}  // namespace braid
