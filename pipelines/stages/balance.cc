#include <smmintrin.h>

#include "pipelines/pipeline.h"

namespace braid {
namespace {

/// Spread::hop_in_runs for eight frames at a time, where all have the same spread.
void balance_alike(Burst& burst, const Spread& spread) {
  const __m128i hops = _mm_cvtsi64_si128(load<int64_t>(spread.run_hop.data()));
  const bool shared = spread.hops != Cell{};
  const __m128i route_mask = _mm_set1_epi32(shared ? 0 : -1);
  const __m128i first_hop =
      _mm_set1_epi32(static_cast<int>(raw(shared ? spread.hops : own_hops(Cell{}))));
  const auto buckets = [&](size_t i) {
    return _mm_srli_epi32(load<__m128i>(&burst.hash[i]), 32 - kBucketBits);
  };
  const auto choose = [&](size_t i, __m128i numbers) {
    const __m128i first = _mm_add_epi32(load<__m128i>(&burst.route[i]) & route_mask, first_hop);
    store(&burst.hop[i], _mm_add_epi32(first, _mm_cvtepu8_epi32(numbers)));
  };
  struct Last {
    __m128i bucket;
  };
  std::array<Last, Spread::kMaxRuns - 1> last;  // NOLINT(*-member-init)
  for (size_t run = 0; run < last.size(); ++run)
    last[run].bucket = _mm_set1_epi16(static_cast<int16_t>(spread.run_end[run] - 1));

  for (size_t i = 0, size = burst.size; i < size; i += 8) {
    const __m128i eight = _mm_packus_epi32(buckets(i), buckets(i + 4));
    __m128i runs = _mm_setzero_si128();
#pragma GCC unroll 8
    for (const Last& of_run : last)
      runs = _mm_sub_epi16(runs, _mm_cmpgt_epi16(eight, of_run.bucket));
    const __m128i numbers = _mm_shuffle_epi8(hops, _mm_packus_epi16(runs, runs));
    choose(i, numbers);
    choose(i + 4, _mm_srli_si128(numbers, 4));
  }
}

}  // namespace

void balance(Burst& burst, const Tables& shared) {
  if (burst.traits.spread == SpreadId::kFirstHop) {
    for (size_t i = 0; i < kBurstSize; ++i) burst.hop[i] = own_hops(burst.route[i]);
    return;
  }
  if (burst.has_one_spread && shared.spread(burst.traits.spread).outside == Cell{}) {
    return balance_alike(burst, shared.spread(burst.traits.spread));
  }
  const Tables tables = shared;  // a copy that no store can alias stays in registers
  const size_t size = burst.size;
#pragma GCC unroll 4
  for (size_t i = 0; i < size; ++i) {
    const Cell route = burst.route[i];
    const Spread& spread = tables.spread(tables.route(route).spread);
    const uint32_t number = tables.hop_number(spread, bucket_of(burst.hash[i]));
    burst.hop[i] = Cell{raw(tables.first_hop(route)) + number};
  }
}

}  // namespace braid
