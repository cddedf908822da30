#include "dataplane/tables/bucket_mover.h"

#include <algorithm>
#include <cmath>

namespace braid {
namespace {

using Buckets = std::vector<uint16_t>;

template <class Keep>
Buckets largest_first(const BucketParts& parts, Keep keep) {
  Buckets buckets;
  for (uint16_t bucket = 0; bucket < kBuckets; ++bucket) {
    if (keep(bucket)) buckets.push_back(bucket);
  }
  std::ranges::stable_sort(buckets, std::greater(), [&](uint16_t each) { return parts[each]; });
  return buckets;
}

/// Of those that are wanted at all.
uint8_t neediest(const HopParts& held, const HopParts& targets, const HopParts& wanted) {
  uint8_t found = kNoHop;
  for (uint8_t hop = 0; hop < kMaxNextHops; ++hop) {
    if (wanted[hop] > 0 &&
        (found == kNoHop || targets[hop] - held[hop] > targets[found] - held[found]))
      found = hop;
  }
  return found;
}

/// Where the large buckets go, as if there were no small ones, which can always fill the gaps.
struct Packing {
  enum class Rule : uint8_t { kStay, kMostRoom, kTightest };

  Packing(Rule rule, const Buckets& large, const BucketHolders& present, const BucketParts& parts,
          const HopParts& wanted, double tolerance) {
    for (const uint16_t bucket : large) {
      const auto room = [&](uint8_t hop) { return wanted[hop] - held[hop]; };
      const auto fits = [&](uint8_t hop) { return room(hop) + tolerance / 2 >= parts[bucket]; };
      uint8_t to = neediest(held, wanted, wanted);
      for (uint8_t hop = 0; hop < kMaxNextHops && rule == Rule::kTightest; ++hop) {
        if (wanted[hop] > 0 && fits(hop) && room(hop) < room(to)) to = hop;
      }
      const uint8_t own = present[bucket];
      if ((rule == Rule::kStay && fits(own)) || std::abs(room(own) - room(to)) < tolerance)
        to = own;
      holders.push_back(to);
      held[to] += parts[bucket];
      overflow = std::max(overflow, -room(to));
    }
  }

  std::vector<uint8_t> holders;
  HopParts held{};
  double overflow = 0;
};

/// The nearest to the shares that leaves each next hop what it must hold.
HopParts attainable(const HopParts& wanted, const HopParts& least) {
  HopParts targets = wanted;
  for (double scale = 1, before = 2; scale < before - 1e-9;) {
    double fixed = 0;
    double flexible = 0;
    for (size_t hop = 0; hop < kMaxNextHops; ++hop) {
      targets[hop] = std::max(least[hop], wanted[hop] * scale);
      least[hop] > wanted[hop]* scale ? fixed += least[hop] : flexible += wanted[hop];
    }
    before = scale;
    if (flexible > 0) scale = (1 - fixed) / flexible;
  }
  return targets;
}

}  // namespace

BucketHolders holders_in(const Layout& layout) {
  BucketHolders holders{};
  auto* next = holders.begin();
  for (const Run& run : layout) next = std::fill_n(next, holders.begin() + run.end - next, run.hop);
  return holders;
}

Layout layout_of(const BucketHolders& holders) {
  Layout layout;
  for (uint16_t end = 1; end <= kBuckets; ++end) {
    if (end == kBuckets || holders[end] != holders[end - 1])
      layout.push_back({end, holders[end - 1]});
  }
  return layout;
}

HopParts parts_by_hop(const BucketParts& parts, const BucketHolders& holders) {
  HopParts sums{};
  for (size_t bucket = 0; bucket < kBuckets; ++bucket) {
    if (holders[bucket] != kNoHop) sums[holders[bucket]] += parts[bucket];
  }
  return sums;
}

double largest_error(const HopParts& measured, const HopParts& wanted) {
  double largest = 0;
  for (size_t hop = 0; hop < kMaxNextHops; ++hop)
    largest = std::max(largest, std::abs(measured[hop] - wanted[hop]));
  return largest;
}

Buckets level_buckets(BucketHolders& holders, const BucketParts& parts, const HopParts& wanted,
                      const MoveLimits& limits) {
  const double tolerance = limits.tolerance;
  HopParts held = parts_by_hop(parts, holders);
  if (largest_error(held, wanted) <= tolerance) return {};

  const Buckets large =
      largest_first(parts, [&](uint16_t each) { return parts[each] > tolerance; });
  Packing packing(Packing::Rule::kStay, large, holders, parts, wanted, tolerance);
  for (const auto rule : {Packing::Rule::kMostRoom, Packing::Rule::kTightest}) {
    Packing other(rule, large, holders, parts, wanted, tolerance);
    if (other.overflow + tolerance < packing.overflow) packing = std::move(other);
  }
  const HopParts targets = attainable(wanted, packing.held);
  if (largest_error(held, targets) <= tolerance) return {};

  const BucketHolders before = holders;
  const auto move = [&](uint16_t bucket, uint8_t to) {
    held[std::exchange(holders[bucket], to)] -= parts[bucket];
    held[to] += parts[bucket];
  };
  for (size_t n = 0; n < large.size(); ++n) move(large[n], packing.holders[n]);

  // Aiming well within the tolerance lets the error drift for long before anything moves again.
  const double aim = tolerance / 8;
  size_t left = limits.most;
  const auto may_move = [&](uint16_t each) { return parts[each] > 0 && !limits.resting[each]; };
  for (const uint16_t bucket : largest_first(parts, may_move)) {
    if (left == 0) break;
    const double excess = held[holders[bucket]] - targets[holders[bucket]];
    if (excess < aim || parts[bucket] > excess + aim) continue;
    const uint8_t to = neediest(held, targets, wanted);
    if (parts[bucket] > targets[to] - held[to] + aim) continue;
    move(bucket, to);
    --left;
  }
  return largest_first(parts, [&](uint16_t each) { return holders[each] != before[each]; });
}

void deal_orphans(BucketHolders& holders, const BucketParts& parts, const HopParts& wanted) {
  if (wanted == HopParts{}) return holders.fill(kNoHop);
  const auto is_orphan = [&](uint16_t each) {
    return holders[each] == kNoHop || wanted[holders[each]] == 0;
  };
  // Those without traffic go by number, so that new flows are spread by the shares too.
  BucketParts idle{};
  const auto idle_count = static_cast<float>(std::ranges::count(parts, 0.0F));
  for (size_t bucket = 0; bucket < kBuckets; ++bucket)
    idle[bucket] = parts[bucket] == 0 ? 1 / idle_count : 0;
  HopParts busy_held = parts_by_hop(parts, holders);
  HopParts idle_held = parts_by_hop(idle, holders);
  for (const uint16_t bucket : largest_first(parts, is_orphan)) {
    HopParts& held = parts[bucket] == 0 ? idle_held : busy_held;
    holders[bucket] = neediest(held, wanted, wanted);
    held[holders[bucket]] += parts[bucket] + idle[bucket];
  }
}

}  // namespace braid
