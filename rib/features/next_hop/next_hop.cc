#include "rib/features/next_hop/next_hop.h"

#include "rib/features/tunnel/adjacencies.h"

namespace braid {

LinkId adjacency_of(const State& state, const v1::NextHop& hop, Version version) {
  if (!hop.tunnel().empty()) return TunnelAdjacency::of(hop).id(state, version);
  const InstalledLink& link = *state.part<InstalledLinks>().find(hop.link(), version);
  return hop.component().empty() ? link.id : link.components.at(hop.component());
}

HopSetSpec hop_set_of(const State& state, const NextHops& hops) {
  HopSetSpec spec;
  for (const v1::NextHop& hop : hops) {
    NextHopSpec& out = spec.hops.emplace_back();
    out.link = adjacency_of(state, hop, Version::kDraft);
    out.share = static_cast<Share>(share_of(hop));
    if (hop.has_queue()) out.queue = static_cast<uint8_t>(hop.queue());
    if (!pops(hop)) out.labels.assign(hop.labels().begin(), hop.labels().end());
  }
  return spec;
}

void describe_next_hops(const State& state, const NextHops& hops, BucketTableId bucket_table,
                        NextHopStates& report) {
  const BucketCounts buckets = state.tables.buckets(bucket_table);
  for (const v1::NextHop& hop : hops) {
    const uint16_t held = buckets[report.size()];
    v1::NextHopState& out = *report.Add();
    out.set_link(hop.link());
    out.set_tunnel(hop.tunnel());
    out.set_up(state.tables.tables().adjacency(adjacency_of(state, hop, Version::kPublished)).up());
    out.set_share(share_of(hop));
    *out.mutable_labels() = hop.labels();
    if (hop.has_queue()) out.set_queue(hop.queue());
    out.set_fraction(out.up() ? static_cast<double>(held) / kBuckets : 0);
  }
}

}  // namespace braid
