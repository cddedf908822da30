#include "dataplane/tables/route_store.h"

namespace braid {
namespace {

uint32_t features_of(const RouteSpec& spec) {
  using enum KeyPolicy::Start;
  const KeyPolicy::Start start = spec.keys.start;
  const bool stitches = (spec.features & Route::kStitch) != 0;
  return spec.features |
         feature_if(start == kIp || start == kGreKey || start == kTunnelled, Route::kTakesIp) |
         feature_if(start == kEthernet && !stitches, Route::kStartsPseudowire) |
         feature_if(spec.labels_per_pair != 0, Route::kPushPairs) |
         feature_if(!spec.inner_labels.empty(), Route::kInnerLabels) |
         feature_if(spec.fixed_tc.has_value(), Route::kFixedTc) |
         feature_if(spec.policer || spec.shared_policer != Cell{}, Route::kPoliced);
}

}  // namespace

CounterId RouteStore::keep_or_make(CounterId old) {
  if (old != CounterId::kNone) return old;
  const CounterId id = counter_ids_.take();
  counters_.clear(id);
  return id;
}

Cell RouteStore::replace_policer(Cell old, const std::optional<PolicerSpec>& spec) {
  const Policer* before = old == Cell{} ? nullptr : arena_.at<Policer>(old);
  Cell cell{};
  if (spec) {
    const SharedMeter meter(spec->bytes_per_second, spec->burst_bytes);
    // A new meter would grant a fresh burst with every change of the route.
    if (before != nullptr && before->meter.has_rate_of(meter) && before->excess == spec->excess &&
        before->excess_tc == spec->excess_tc) {
      return old;
    }
    cell = arena_.allocate(sizeof(Policer));
    *arena_.at<Policer>(cell) = {
        meter, keep_or_make(before == nullptr ? CounterId::kNone : before->excess_counter),
        spec->excess, spec->excess_tc};
  } else if (before != nullptr) {
    counter_ids_.retire(before->excess_counter);
  }
  if (before != nullptr) arena_.retire(old, sizeof(Policer));
  return cell;
}

Cell RouteStore::replace(Cell old, const RouteSpec& spec) {
  const Route& before = *arena_.at<Route>(old);
  Route route{};
  route.action = spec.action;
  route.pair_below = spec.pair_below;
  route.features = features_of(spec);
  route.counter = keep_or_make(before.counter);
  route.keys = spec.keys;
  route.policer = replace_policer(own_policer(before), spec.policer);
  if (!spec.policer) route.policer = spec.shared_policer;
  route.operand = spec.operand;
  route.oa_depth = std::min(spec.lsp.oa_depth, Route::kDeepestOaDepth);
  route.labels_per_pair = spec.labels_per_pair;
  route.ip_allowed = spec.lsp.ip_allowed ? 1 : 0;
  route.ip_forbidden = spec.lsp.ip_forbidden ? 1 : 0;
  route.fixed_tc = spec.fixed_tc.value_or(0);
  route.signals_multipath = spec.lsp.signalled ? 1 : 0;
  if (spec.group) {
    route.buckets = *spec.group;
  } else if (has_next_hops(spec.action)) {
    route.buckets = bucket_tables_.share(spec.next_hops, bucket_tables_.predecessor(old));
  }
  release(old);
  if (spec.inner_labels.empty()) return write_block(arena_, route, spec.next_hops.hops);
  const NextHopSpec inner{.labels = spec.inner_labels};
  return write_block(arena_, route, {&inner, 1});
}

void RouteStore::erase(Cell route) {
  if (route == Cell::kNoRoute) return;
  counter_ids_.retire(arena_.at<Route>(route)->counter);
  replace_policer(own_policer(*arena_.at<Route>(route)), std::nullopt);
  release(route);
}

void RouteStore::release(Cell route) {
  if (route == Cell::kNoRoute) return;
  const BucketTableId buckets = arena_.at<Route>(route)->buckets;
  if (bucket_tables_.is_group(buckets)) {
    const bool has_inner = arena_.at<Route>(route)->has(Route::kInnerLabels);
    return retire_block(arena_, {.cell = route, .count = has_inner ? 1U : 0U});
  }
  retire_block(arena_, bucket_tables_.predecessor(route).hops);
  bucket_tables_.release(buckets);
}

}  // namespace braid
