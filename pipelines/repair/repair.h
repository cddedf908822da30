#pragma once

#include "pipelines/burst/burst.h"
#include "pipelines/entropy/hash.h"

namespace braid {

/// Moves the frames whose next hop has failed since the tables were made.
void repair(Burst& burst, const Tables& tables);

/// The next hop of a flow among those that start at `first`. While the tables lag the outages, a
/// flow whose own has failed gets another, or one of the backup group, or Cell::kUnreachable.
Cell choose_hop(const Tables& tables, BucketTableId buckets, Cell first, uint32_t hash);

/// Whether frame `i`, of a route with Action::kSplit, leaves its tunnel at this node.
inline bool ends_here(const Burst& burst, size_t i, const Tables& tables, Cell route,
                      uint32_t hash) {
  const BucketTableId buckets = tables.route(route).buckets;
  const Cell hop = choose_hop(tables, buckets, tables.first_hop(route), hash);
  if (tables.at<NextHop>(hop)->link != LinkId::kHere) return false;
  burst.weigh(i, tables.bucket_table(buckets), hash);  // `balance` weighs those that go on
  return true;
}

/// The port by which a flow leaves. For a LAG that is a member, unless none is in use.
PortId exit_for(uint32_t hash, const Tables& tables, PortId port);

/// Mixed once more, or the flows that one next hop gets would all take the same way from there.
inline uint32_t hash_within(LinkId link, uint32_t hash, const Tables& tables) {
  return hash_finish(hash, uint32_t{raw(link)}, tables.node->seed);
}

/// It may have kNone for a link.
inline const NextHop& hop_by(BucketTableId group, uint32_t hash, const Tables& tables) {
  return *tables.at<NextHop>(choose_hop(tables, group, tables.bucket_table(group).hops, hash));
}

/// The component of a bundle that a flow takes, or its next hop in a forwarding adjacency's LSP.
inline const NextHop& hop_within(LinkId link, uint32_t hash, const Tables& tables) {
  return hop_by(tables.detail(link).components, hash_within(link, hash, tables), tables);
}

/// The same, for frame `i` that does take it.
inline const NextHop& take_hop_within(LinkId link, uint32_t hash, const Burst& burst, size_t i,
                                      const Tables& tables) {
  if (tables.has_adaptive_tables) [[unlikely]]
    burst.weigh(i, tables.bucket_table(tables.detail(link).components),
                hash_within(link, hash, tables));
  return hop_within(link, hash, tables);
}

}  // namespace braid
