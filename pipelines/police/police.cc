#include "pipelines/police/police.h"

namespace braid {

void police(Burst& burst, const Tables& tables, Counters& counters) {
  Burst::Clock clock(burst);
  for (size_t i = 0; i < burst.size; ++i) {
    const Route& route = tables.route(burst.route[i]);
    if (!route.has(Route::kPoliced)) continue;
    const Policer& policer = *tables.at<Policer>(route.policer);
    // The link header is left out, so that VLAN tags on the way in cost the LSP nothing.
    if (policer.meter.take(burst.length[i] - burst.stack[i], clock.of(i))) continue;

    counters.routes[raw(policer.excess_counter)].add(1, burst.length[i]);
    if (policer.excess == Excess::kDrop) {
      counters.routes[raw(route.counter)].add(1, burst.length[i]);  // count_routes will not see it
      burst.drop(i, Drop::kOverBandwidth);
      burst.has_one_bucket_table = false;
    }
    if (policer.excess == Excess::kMark) burst.mark(i, policer.excess_tc);
  }
}

}  // namespace braid
