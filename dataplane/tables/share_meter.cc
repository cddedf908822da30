#include "dataplane/tables/share_meter.h"

#include "pipelines/tables/tunnel.h"

namespace braid {

ShareMeter::ShareMeter(CounterBank& counters) : counters_(counters) {
  const auto forget = [](auto& figures, auto id) {
    if (raw(id) < figures.size()) figures[raw(id)] = 0;
  };
  counters.set_observer({[=, this](CounterId id) { forget(seen_, id); },
                         [=, this](LinkId id) { forget(wanted_, id); }});
}

void ShareMeter::update(const TableStore& store) {
  const Tables& tables = store.tables();
  wanted_.resize(kLinkIds);
  for (const Cell route : std::span(tables.labels, kLabelCount)) add_route(tables, route);
  store.prefixes().for_each_published([&](Cell route) { add_route(tables, route); });
  for (const auto& [place, route] : store.edge().pseudowires) add_route(tables, route);
  if (tables.tunnels != nullptr) {
    for (const auto& [key, match] : *tables.tunnels) add_route(tables, match.route);
  }
  byte_table_counts_.clear();
}

uint64_t ShareMeter::new_frames(CounterId counter) {
  const uint64_t now = counters_.route(counter).packets;
  if (raw(counter) >= seen_.size()) {
    if (now == 0) return 0;
    seen_.resize(raw(counter) + 1);
  }
  return now - std::exchange(seen_[raw(counter)], now);
}

void ShareMeter::add_route(const Tables& tables, Cell cell) {
  const Route& route = tables.route(cell);
  if (!has_next_hops(route.action)) return;
  uint64_t frames = new_frames(route.counter);
  if (route.has(Route::kPoliced)) {
    const Policer& policer = *tables.at<Policer>(route.policer);
    const uint64_t excess = new_frames(policer.excess_counter);
    if (policer.excess == Excess::kDrop) frames -= std::min(frames, excess);
  }
  if (frames > 0)
    split(tables, tables.bucket_table(route.buckets), tables.first_hop(cell),
          static_cast<double>(frames));
}

void ShareMeter::split(const Tables& tables, const BucketTable& buckets, Cell first_hop,
                       double frames) {
  const bool has_bytes = buckets.outside != Cell{} && buckets.outside_runs() == 0;
  if (has_bytes && !byte_table_counts_.contains(buckets.outside))
    byte_table_counts_[buckets.outside] =
        buckets.load() == LoadId::kNone
            ? count_buckets(tables, buckets)
            : load<BucketCounts>(tables.at<uint8_t>(buckets.outside) + kBuckets);
  const BucketCounts counts =
      has_bytes ? byte_table_counts_[buckets.outside] : count_buckets(tables, buckets);
  for (uint32_t hop = 0; hop < counts.size(); ++hop) {
    if (counts[hop] > 0)
      add_to(tables, tables.at<NextHop>(first_hop)[hop].link, frames * counts[hop] / kBuckets);
  }
}

void ShareMeter::add_to(const Tables& tables, LinkId link, double frames) {
  if (link == LinkId::kHere || link == LinkId::kNone) return;
  const LinkDetail& detail = tables.detail(link);
  if (detail.encapsulation != nullptr) return add_to(tables, detail.encapsulation->under, frames);
  const Adjacency& adjacency = tables.adjacency(link);
  if (!adjacency.is_bundle) wanted_[raw(link)] += frames;
  if (adjacency.is_bundle || (adjacency.enters_lsp && adjacency.up())) {
    const BucketTable& components = tables.bucket_table(detail.components);
    split(tables, components, components.hops, frames);
  }
}

}  // namespace braid
