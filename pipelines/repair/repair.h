#pragma once

#include "pipelines/burst/burst.h"
#include "pipelines/entropy/hash.h"

namespace braid {

/// Moves the frames whose next hop has failed since the tables were made.
void repair(Burst& burst, const Tables& tables);

/// The next hop of a flow among those that start at `first`. While the tables lag the outages, a
/// flow whose own has failed gets another, or one of the backup group, or Cell::kUnreachable.
Cell choose_hop(const Tables& tables, BucketTableId buckets, Cell first, uint32_t hash);

/// Whether a flow of a route with Action::kSplit leaves its tunnel at this node.
inline bool ends_here(const Tables& tables, Cell route, uint32_t hash) {
  const Cell hop = choose_hop(tables, tables.route(route).buckets, tables.first_hop(route), hash);
  return tables.at<NextHop>(hop)->link == LinkId::kHere;
}

/// The port by which a flow leaves. For a LAG that is a member, unless none is in use.
PortId exit_for(uint32_t hash, const Tables& tables, PortId port);

/// The component of a bundle that a flow takes, or kNone.
inline LinkId component_for(uint32_t hash, const Tables& tables, LinkId bundle) {
  const BucketTableId components = tables.detail(bundle).components;
  // Mixed once more, or the flows that one next hop gets would all take the same component.
  hash = hash_finish(hash, uint32_t{raw(bundle)}, tables.node->seed);
  return tables
      .at<NextHop>(choose_hop(tables, components, tables.bucket_table(components).hops, hash))
      ->link;
}

}  // namespace braid
