#pragma once

#include "pipelines/vector/lanes.h"

namespace braid {

template <class Simd>
class VectorBalance : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;

  static constexpr uint32_t kUnsupported = feature::unsupported(feature::kBalance, 0);

 public:
  [[gnu::flatten]] static uint64_t balance(Burst& burst, const Tables& tables) {
    return choose(burst, tables) | L::frames_with(burst, kUnsupported);
  }

 private:
  static uint64_t choose(Burst& burst, const Tables& tables) {
    if (burst.traits.buckets == BucketTableId::kFirstHop) {
      for (size_t first = 0; first < kBurstSize; first += Simd::kLanes)
        store(&burst.hop[first], L::at(burst.route, first) + raw(own_hops(Cell{})));
      return 0;
    }
    if (!burst.has_one_bucket_table) return each_by_its_own(burst, tables);
    if (tables.bucket_table(burst.traits.buckets).outside != Cell{}) return burst.all();
    all_by(burst, tables.bucket_table(burst.traits.buckets));
    return 0;
  }

  static uint64_t each_by_its_own(Burst& burst, const Tables& tables) {
    const BucketTable* bucket_tables = tables.bucket_tables;
    const auto* arena = tables.at<uint32_t>(Cell{});
    alignas(64) Burst::Column<uint32_t> places;  // NOLINT(*-member-init)
    static_assert(offsetof(BucketTable, run_hop) == 16 && offsetof(BucketTable, outside) == 24);
    const auto every = L::every();
    const auto has = [&](Words words, uint32_t bits) {
      return L::any_bit(every, words, L::all(bits));
    };
    uint64_t left = 0;
    L::each(burst, [&](size_t first) {
      const auto [a, b, c, d, low_hops, high_hops, outside, group] =
          L::gather_wide([&](size_t lane) {
            return reinterpret_cast<const uint8_t*>(
                &bucket_tables[raw(burst.buckets[first + lane])]);
          }).words;
      // A word holds two runs' ends. Each half keeps its top bit if the bucket is past that end.
      const Words bucket = L::at(burst.hash, first) >> (32 - kBucketBits);
      constexpr uint32_t kBothHalves = 0x10001;
      const Words twice = bucket << 16 | bucket | kBothHalves << 15;
      const auto past = [&](Words ends) { return (twice - ends) >> 15 & kBothHalves; };
      const Words both = past(a) + past(b) + past(c) + past(d);
      const Words run = both + (both >> 16);
      Words number = L::select(has(run, 4), high_hops, low_hops);
      Words place = run;
      const auto is_outside = has(outside, UINT32_MAX);
      const auto has_bytes = L::no_bit(is_outside, a, L::all(UINT16_MAX));
      if (L::any(has_bytes)) [[unlikely]] {
        store(&places[first],
              L::select(has_bytes, outside * (kCellSize / 4) + (bucket >> 2), Words{}));
        number = L::select(has_bytes, L::gather_word(arena, places, first), number);
        place = L::select(has_bytes, bucket, run);
      }
      number = L::select(has(place, 2), number >> 16, number);
      number = L::byte(L::select(has(place, 1), number >> 8, number), 0);
      const Words own = L::at(burst.route, first) + raw(own_hops(Cell{}));
      store(&burst.hop[first], L::select(has(group, UINT32_MAX), group, own) + number);
      left |= L::bits_at(L::without(is_outside, has_bytes), first);
    });
    return left & burst.all();
  }

  static void all_by(Burst& burst, const BucketTable& shared) {
    const BucketTable buckets = shared;  // a copy that no store can alias
    const bool is_group = buckets.hops != Cell{};
    const Words route_bits = L::all(is_group ? 0 : UINT32_MAX);
    const uint32_t first_hop = raw(is_group ? buckets.hops : own_hops(Cell{}));
    const auto every = L::every();
    L::each(burst, [&](size_t first) {
      const Words bucket = L::at(burst.hash, first) >> (32 - kBucketBits);
      Words number = L::all(buckets.run_hop.back());
#pragma GCC unroll 8
      for (int run = BucketTable::kMaxRuns - 2; run >= 0; --run)
        number = L::select(L::less(every, bucket, L::all(buckets.run_end[run])),
                           L::all(buckets.run_hop[run]), number);
      store(&burst.hop[first], (L::at(burst.route, first) & route_bits) + first_hop + number);
    });
  }
};

}  // namespace braid
