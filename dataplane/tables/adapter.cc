#include "dataplane/tables/adapter.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "pipelines/burst/counters.h"

namespace braid {
namespace {

constexpr double kLeastFrames = 100;  // of a sample
constexpr double kMemorySeconds = 3;
constexpr int kSamplesForChange = 3;

/// Below this error, moves are rationed: to this part of the busy buckets in a second, and as many
/// again that have been saved up.
constexpr double kUrgentError = 0.03;
constexpr double kMovesPerSecond = 0.014;

double seconds(Time time) { return std::chrono::duration<double>(time).count(); }

}  // namespace

void Adapter::Estimate::add(const Estimate& newer) {
  for (size_t bucket = 0; bucket < kBuckets; ++bucket) bytes[bucket] += newer.bytes[bucket];
  frames += newer.frames;
  squared_weights += newer.squared_weights;
}

void Adapter::Estimate::fade(double factor) {
  for (float& each : bytes) each = each < 1 ? 0 : each * static_cast<float>(factor);
  frames *= factor;
  squared_weights *= factor * factor;
}

BucketParts Adapter::Estimate::parts() const {
  const double total = std::max(std::accumulate(bytes.begin(), bytes.end(), 0.0), 1.0);
  BucketParts parts{};
  for (size_t bucket = 0; bucket < kBuckets; ++bucket)
    parts[bucket] = static_cast<float>(bytes[bucket] / total);
  return parts;
}

double Adapter::Estimate::noise() const {
  return frames < 1 ? 1 : std::sqrt(squared_weights) / frames / 2;
}

/// A long memory averages the noise out. It is dropped when a flow has started or ended.
void Adapter::learn(const Estimate& sample, Time elapsed, double tolerance,
                    const BucketHolders& holders) {
  const HopParts found = parts_by_hop(sample.parts(), holders);
  const HopParts expected = parts_by_hop(history_.parts(), holders);
  const double limit = tolerance + 2 * sample.noise();
  const auto disagrees = [&](int hop) {
    const size_t n = std::abs(hop) - 1;
    return hop != 0 && (found[n] - expected[n]) * (hop < 0 ? -1 : 1) > limit;
  };
  if (!disagrees(disagreeing_hop_)) {
    disagreements_ = disagreeing_hop_ = 0;
    since_change_ = {};
    const double worst = largest_error(found, expected);
    for (int hop = 1; hop <= int{kMaxNextHops} && worst > limit && history_.frames > 0; ++hop) {
      const double difference = found[hop - 1] - expected[hop - 1];
      if (std::abs(difference) == worst) disagreeing_hop_ = difference < 0 ? -hop : hop;
    }
  }
  history_.fade(std::exp(-seconds(elapsed) / kMemorySeconds));
  history_.add(sample);
  if (disagreeing_hop_ == 0) return;
  // The first sample may be partly from before the change.
  if (++disagreements_ > 1) since_change_.add(sample);
  if (disagreements_ < kSamplesForChange) return;
  history_ = since_change_;
  disagreements_ = disagreeing_hop_ = 0;
}

bool Adapter::adapt(const Totals& totals, Time now, const HopParts& wanted, double tolerance,
                    BucketHolders& holders) {
  Estimate sample;
  for (size_t bucket = 0; bucket < kBuckets; ++bucket) {
    const uint64_t both = totals[bucket] - seen_[bucket];
    sample.bytes[bucket] = static_cast<float>(both % (uint64_t{1} << BucketLoads::kByteBits));
    sample.frames += static_cast<double>(both >> BucketLoads::kByteBits);
  }
  if (sample.frames < kLeastFrames) return false;
  sample.squared_weights = sample.frames;
  seen_ = totals;
  const Time elapsed = std::max(now - std::exchange(last_sample_, now), Time{});
  learn(sample, elapsed, tolerance, holders);

  constexpr std::chrono::milliseconds kHalfSecond{500};
  if (const Time age = now - half_second_began_; age >= kHalfSecond || age < Time{}) {
    moved_ = {{{}, age < 2 * kHalfSecond ? moved_[0] : std::bitset<kBuckets>()}};
    half_second_began_ = now;
  }
  const BucketParts parts = history_.parts();
  const double ration =
      kMovesPerSecond * static_cast<double>(kBuckets - std::ranges::count(parts, 0.0F));
  allowance_ = std::min(allowance_ + ration * seconds(elapsed), std::max(ration, 1.0));
  // While a change may be under way, the history is no guide.
  if (disagreeing_hop_ != 0 || wanted == HopParts{}) return false;

  const double noise = 2 * history_.noise();
  const bool is_urgent = largest_error(parts_by_hop(parts, holders), wanted) > kUrgentError + noise;
  const std::vector<uint16_t> moved =
      level_buckets(holders, parts, wanted,
                    {.tolerance = std::max(tolerance, noise),
                     .most = is_urgent ? kBuckets : static_cast<size_t>(allowance_),
                     .resting = moved_[0] | moved_[1]});
  for (const uint16_t bucket : moved) moved_[0].set(bucket);
  allowance_ = std::max(allowance_ - static_cast<double>(moved.size()), 0.0);
  moves_ += moved.size();
  return !moved.empty();
}

}  // namespace braid
