#include "pipelines/repair/repair.h"

#include <cmath>
#include <limits>
#include <numeric>

#include <bit>

#include "pipelines/tables/tunnel.h"

namespace braid {
namespace {

uint64_t live_holders(const Tables& tables, const BucketTable& buckets, Cell first);

bool is_alive(const Tables& tables, LinkId link) {
  if (link == LinkId::kHere) return true;
  const Adjacency& adjacency = tables.adjacency(link);
  if (!adjacency.up()) return false;
  if (!adjacency.is_bundle && !adjacency.enters_lsp) {
    return adjacency.is_tunnel()
               ? is_alive(tables, tables.detail(link).encapsulation->under)
               : !tables.outages->has(adjacency.port) && !tables.outages->has(link);
  }
  const auto has_any = [&](BucketTableId id) {
    const BucketTable& group = tables.bucket_table(id);
    return id != BucketTableId::kFirstHop && live_holders(tables, group, group.hops) != 0;
  };
  const BucketTableId components = tables.detail(link).components;
  return has_any(components) || has_any(tables.backups[raw(components)]);
}

uint64_t live_holders(const Tables& tables, const BucketTable& buckets, Cell first) {
  uint64_t alive = 0;
  for (uint64_t left = buckets.holders(); left != 0; left &= left - 1) {
    const int number = std::countr_zero(left);
    if (is_alive(tables, tables.at<NextHop>(first)[number].link)) alive |= uint64_t{1} << number;
  }
  return alive;
}

/// Draws buckets until one has a live holder. That keeps the survivors' proportions, and a further
/// failure moves only its own flows.
Cell draw(const Tables& tables, const BucketTable& buckets, Cell first, uint32_t hash) {
  constexpr int kDraws = 16;
  const uint64_t alive = live_holders(tables, buckets, first);
  if (alive == 0) return Cell::kUnreachable;
  for (int draws = 0; draws < kDraws; ++draws, hash = HashSeed::from(hash).start) {
    const uint32_t number = tables.hop_number(buckets, bucket_of(hash));
    if ((alive >> number & 1) != 0) return Cell{raw(first) + number};
  }
  return Cell{raw(first) + std::countr_zero(alive)};
}

/// Each member draws a time from the flow's hash, at a rate that is its share, and the earliest
/// wins. So the shares are exact, and a member that comes or goes moves only its own flows.
PortId exit_by_race(uint32_t hash, const Tables& tables, PortId port) {
  const PortTable& lag = tables.port(port);
  float earliest = std::numeric_limits<float>::infinity();
  for (size_t n = 0; n < lag.member_count; ++n) {
    if (lag.share_of_member[n] == 0 || !tables.outages->distributes(lag.members[n])) continue;
    const uint32_t drawn = hash_finish(hash, uint32_t{raw(lag.members[n])}, tables.node->seed);
    const float time = (32 - std::log2(static_cast<float>(drawn) + 1)) /
                       static_cast<float>(lag.share_of_member[n]);
    if (time >= earliest) continue;
    earliest = time;
    port = lag.members[n];
  }
  return port;
}

}  // namespace

Cell choose_hop(const Tables& tables, BucketTableId buckets, Cell first, uint32_t hash) {
  const Cell usual{raw(first) + tables.hop_number(tables.bucket_table(buckets), bucket_of(hash))};
  if (!tables.has_unseen_outages() || is_alive(tables, tables.at<NextHop>(usual)->link))
    return usual;
  const Cell other = draw(tables, tables.bucket_table(buckets), first, hash);
  const BucketTableId backup = tables.backups[raw(buckets)];
  if (other != Cell::kUnreachable || backup == BucketTableId::kFirstHop) return other;
  return draw(tables, tables.bucket_table(backup), tables.bucket_table(backup).hops, hash);
}

/// The shares of all members divide the hashes. Only the flows of one that is out of use draw
/// again.
PortId exit_for(uint32_t hash, const Tables& tables, PortId port) {
  const PortTable& lag = tables.port(port);
  const std::span shares = std::span(lag.share_of_member).first(lag.member_count);
  // Mixed once more, or the flows that one next hop gets would all take the same member.
  const uint64_t mixed = hash_finish(hash, ~uint32_t{raw(port)}, tables.node->seed);
  uint64_t point = mixed * std::accumulate(shares.begin(), shares.end(), uint64_t{0}) >> 32;
  for (size_t n = 0; n < shares.size(); point -= shares[n++]) {
    if (point >= shares[n]) continue;
    return tables.outages->distributes(lag.members[n]) ? lag.members[n]
                                                       : exit_by_race(hash, tables, port);
  }
  return port;
}

void repair(Burst& burst, const Tables& tables) {
  for (size_t i = 0; i < burst.size; ++i) {
    const Cell route = burst.route[i];
    if (route == Cell::kNoRoute || is_alive(tables, tables.at<NextHop>(burst.hop[i])->link))
      continue;
    burst.hop[i] =
        choose_hop(tables, tables.route(route).buckets, tables.first_hop(route), burst.hash[i]);
  }
}

}  // namespace braid
