#pragma once

#include <emmintrin.h>

#include <array>
#include <bit>
#include <cstdint>

#include "pipelines/tables/ids.h"

namespace braid {

inline constexpr uint32_t kBucketBits = 12;
inline constexpr uint32_t kBuckets = 1U << kBucketBits;

/// Buckets come from the top of the hash; its low half is left for choosing a worker.
constexpr uint32_t bucket_of(uint32_t hash) { return hash >> (32 - kBucketBits); }

/// The buckets from the previous run's end up to `end` belong to next hop number `hop`.
struct Run {
  uint16_t end;
  uint8_t hop;

  bool operator==(const Run&) const = default;
};

/// Hash bucket → next hop number. Most tables are a few runs of adjacent buckets, which fit here,
/// so a million routes with different shares stay small. The others lie in the arena.
struct alignas(32) BucketTable {
  static constexpr uint32_t kMaxRuns = 8;

  std::array<int16_t, kMaxRuns> run_end;  // rising; unused ones hold kBuckets
  std::array<uint8_t, kMaxRuns> run_hop;
  Cell outside;  // if not 0, replaces the runs
  Cell hops;     // if not 0, replaces the route's next hops, so a group changes in one place

  /// How many Runs lie `outside`, or 0 if a byte for each bucket does.
  size_t outside_runs() const { return run_end[0]; }

  /// An adaptive table has a byte for each bucket, and behind those its wanted BucketCounts.
  LoadId load() const {
    return outside == Cell{} ? LoadId::kNone : static_cast<LoadId>(run_end[1]);
  }

  /// A bit for each next hop that has buckets. Runs that lie outside leave room for it here.
  uint64_t holders() const {
    if (outside != Cell{}) return std::bit_cast<uint64_t>(run_hop);
    uint64_t bits = uint64_t{1} << run_hop[0];
    for (size_t run = 1; run < kMaxRuns && run_end[run - 1] < int{kBuckets}; ++run)
      bits |= uint64_t{1} << run_hop[run];
    return bits;
  }

  uint32_t hop_in_runs(uint32_t bucket) const {
    const __m128i ends = _mm_load_si128(reinterpret_cast<const __m128i*>(run_end.data()));
    const __m128i beyond = _mm_cmpgt_epi16(ends, _mm_set1_epi16(static_cast<int16_t>(bucket)));
    return run_hop[static_cast<unsigned>(__builtin_ctz(_mm_movemask_epi8(beyond))) / 2];
  }
};
static_assert(sizeof(BucketTable) == 32);

}  // namespace braid
