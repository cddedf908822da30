#include "pipelines/look_up/look_up.h"

#include "pipelines/fib/fib.h"
#include "pipelines/lfib/lfib.h"
#include "pipelines/tunnel/decapsulate.h"

namespace braid {
namespace {

/// An ELI on top does not say under which model its LSP ran, so the route below it does. Without
/// the pair, the packet would have come with its own TTL.
void restore_pipe_ttls(Burst& burst, const Tables& tables) {
  for_each_bit(burst.ttl_from_pair & ~burst.opened, [&](size_t i) {
    if (!tables.route(burst.route[i]).has(Route::kPipeTtl)) return;
    const Bytes rest = burst.from(i, burst.stack[i]);
    const bool is_ip = burst.kind[i] == Burst::Kind::kIp;
    burst.top[i] = burst.top[i].with_ttl(is_ip ? ttl_of(rest) : Entry::read(rest.data()).ttl());
  });
}

void look_up_all(Burst& burst, const Tables& tables, Counters* counters, bool peeks = false) {
  burst.alert_count = 0;
  burst.loads = counters == nullptr ? nullptr : counters->loads;
  burst.marked = burst.leaked = burst.ttl_from_pair = burst.popped_in_cache = 0;
  TraitsSummary traits;
  TrafficCounter* route_counters = counters == nullptr ? nullptr : counters->routes;
  if (tables.tunnels != nullptr && !peeks) [[unlikely]]
    burst.kernels->open_udp(burst, tables, burst.with(Burst::Ip::kPlainIpv4), route_counters);
  traits.add(look_up_labels(burst, tables, counters));
  if (burst.with(Burst::Kind::kIp) != 0) {
    if (tables.tunnels != nullptr) [[unlikely]]
      traits.add(match_tunnels(burst, tables, counters, peeks));
    traits.add(look_up_ip(burst, tables, route_counters));
  }
  if (burst.dropped_or_punted != 0) traits.add(tables.route(Cell::kNoRoute));
  if (burst.ttl_from_pair != 0) [[unlikely]]
    restore_pipe_ttls(burst, tables);
  burst.traits = load<RouteTraits>(&traits.any);
  burst.has_one_bucket_table = BucketTableId{traits.all} == burst.traits.buckets;

  if (!burst.traits.has(Route::kFixedTc)) return;
  for (size_t i = 0; i < burst.size; ++i) {
    const Route& route = tables.route(burst.route[i]);
    if (route.has(Route::kFixedTc)) burst.top[i] = burst.top[i].with_tc(route.fixed_tc);
  }
}

}  // namespace

void look_at(Burst& burst, const Tables& tables) { look_up_all(burst, tables, nullptr, true); }

void look_up(Burst& burst, const Tables& tables, Counters* counters) {
  look_up_all(burst, tables, counters);
}

}  // namespace braid
