// Bucket arithmetic: which next hop owns which hash buckets, and how few can move on a change.
#pragma once

#include <absl/container/inlined_vector.h>

#include <array>
#include <cstdint>
#include <span>

#include "pipelines/tables/bucket_table.h"

namespace braid {

enum class Share : uint16_t {};

enum class Balance : uint8_t {
  kWeighted,       // each next hop by its share
  kEquiBandwidth,  // each link equally; a link's part goes to its next hops by their shares
  kAdaptive,       // as kWeighted at first, and then by the bytes that each bucket brings
};

/// A next hop as far as balancing cares.
struct Member {
  LinkId link;
  Share share;

  bool operator==(const Member&) const = default;
};

inline constexpr uint8_t kNoHop = 0xFF;

/// Runs that cover all buckets. Either every bucket has a holder or, with no share above 0, none.
using Layout = absl::InlinedVector<Run, 4>;

using BucketCounts = std::array<uint16_t, kMaxNextHops>;

/// The layout in which one next hop, or kNoHop, owns every bucket.
Layout layout_of_one(uint8_t hop);

BucketCounts count_buckets(const Layout& layout);

/// What the shares give each member, rounded so that few of those that are `held` move.
BucketCounts wanted_counts(std::span<const Member> members, Balance balance,
                           const BucketCounts& held);

/// The same buckets with holder `n` called `numbers[n]`, which may be kNoHop.
Layout renumber(const Layout& layout, std::span<const uint8_t> numbers);

/// Gives each member its part to within two buckets. A bucket moves only from a member that holds
/// too many to one that holds too few; where that leaves a choice, it moves to its holder in
/// `home`.
Layout rebalance(const Layout& current, std::span<const Member> members, Balance balance,
                 const Layout& home);

}  // namespace braid
