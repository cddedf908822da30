#include "pipelines/count/count.h"

namespace braid {

void count_routes(const Burst& burst, Counters& counters) {
  auto* routes = reinterpret_cast<std::byte*>(counters.routes);
  for_each_frame(burst.all(), [&](size_t i) {
    reinterpret_cast<TrafficCounter*>(routes + burst.counter_offset[i])->add(1, burst.length[i]);
  });
}

}  // namespace braid
