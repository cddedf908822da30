#include "pipelines/balance/balance.h"

namespace braid {

void balance(Burst& burst, const Tables& tables) {
  for_each_bit(burst.kernels->balance(burst, tables), [&](size_t i) {
    const uint32_t number =
        tables.hop_number(tables.bucket_table(burst.buckets[i]), bucket_of(burst.hash[i]));
    burst.hop[i] = Cell{raw(tables.first_hop(burst.route[i])) + number};
  });
}

}  // namespace braid
