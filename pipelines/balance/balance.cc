#include "pipelines/balance/balance.h"

#include "pipelines/entropy/hash.h"

namespace braid {
namespace {

/// For how many bursts this one's bytes count, or 0. Bursts are full only at high rates, where a
/// sample of them tells enough.
uint32_t weight_of(Burst& burst) {
  constexpr uint32_t kOneIn = 16;
  if (burst.loads == nullptr) return 0;
  if (burst.size < kBurstSize || burst.times != nullptr) return 1;
  return HashSeed::from(++burst.random).start % kOneIn == 0 ? kOneIn : 0;
}

[[gnu::noinline]] void weigh(Burst& burst, const Tables& tables) {
  if (burst.has_one_bucket_table &&
      tables.bucket_table(burst.traits.buckets).load() == LoadId::kNone)
    return;
  const uint32_t weight = weight_of(burst);
  if (weight == 0) return;
  for_each_bit(burst.all(), [&](size_t i) {
    const LoadId id = tables.bucket_table(burst.buckets[i]).load();
    if (id == LoadId::kNone) return;
    burst.loads[raw(id)].add(bucket_of(burst.hash[i]), uint64_t{burst.length[i]} * weight);
    burst.loads[raw(id)].announce();
  });
}

void all_by_bytes(Burst& burst, const uint8_t* numbers, Cell group) {
  Burst::Column<uint8_t> chosen;  // NOLINT(*-member-init)
#pragma GCC unroll 16
  for (size_t i = 0; i < kBurstSize; ++i) chosen[i] = numbers[bucket_of(burst.hash[i])];
  const uint32_t route_bits = group == Cell{} ? UINT32_MAX : 0;
  const uint32_t first = raw(group == Cell{} ? own_hops(Cell{}) : group);
  for (size_t i = 0; i < kBurstSize; ++i)
    burst.hop[i] = Cell{(raw(burst.route[i]) & route_bits) + first + chosen[i]};
}

[[gnu::noinline]] void balance_rest(Burst& burst, const Tables& tables, uint64_t left) {
  if (burst.has_one_bucket_table && burst.size == kBurstSize) {
    const BucketTable& table = tables.bucket_table(burst.traits.buckets);
    if (table.outside != Cell{} && table.outside_runs() == 0)
      return all_by_bytes(burst, tables.at<uint8_t>(table.outside), table.hops);
  }
  for_each_bit(left, [&](size_t i) {
    const uint32_t number =
        tables.hop_number(tables.bucket_table(burst.buckets[i]), bucket_of(burst.hash[i]));
    burst.hop[i] = Cell{raw(tables.first_hop(burst.route[i])) + number};
  });
}

}  // namespace

void balance(Burst& burst, const Tables& tables) {
  if (tables.has_adaptive_tables) [[unlikely]]
    weigh(burst, tables);
  if (const uint64_t left = burst.kernels->balance(burst, tables); left != 0)
    balance_rest(burst, tables, left);
}

}  // namespace braid
