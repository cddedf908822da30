// Which buckets must move for each next hop to get its share of the bytes (RFC 7424 §4).
#pragma once

#include <bitset>
#include <vector>

#include "pipelines/tables/layout.h"

namespace braid {

/// Each bucket's next hop.
using BucketHolders = std::array<uint8_t, kBuckets>;
/// By bucket or next hop. They add up to 1, or are all 0.
using BucketParts = std::array<float, kBuckets>;
using HopParts = std::array<double, kMaxNextHops>;

BucketHolders holders_in(const Layout& layout);
Layout layout_of(const BucketHolders& holders);
HopParts parts_by_hop(const BucketParts& parts, const BucketHolders& holders);
double largest_error(const HopParts& measured, const HopParts& wanted);

struct MoveLimits {
  double tolerance = 0;  // no smaller error moves anything
  size_t most = 0;       // of the buckets that are smaller than that
  std::bitset<kBuckets> resting;
};

/// Moves few buckets, and returns them. Where one is too large for any share, the other next hops
/// divide the rest by theirs.
std::vector<uint16_t> level_buckets(BucketHolders& holders, const BucketParts& parts,
                                    const HopParts& wanted, const MoveLimits& limits);

/// Finds new holders for the buckets whose own is wanted no more, and moves no other.
void deal_orphans(BucketHolders& holders, const BucketParts& parts, const HopParts& wanted);

}  // namespace braid
