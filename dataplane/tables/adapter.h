#pragma once

#include "dataplane/tables/bucket_mover.h"
#include "pipelines/tables/meter.h"

namespace braid {

/// Follows the traffic of one adaptive table, and decides when its buckets move.
class Adapter {
 public:
  static constexpr Time kInterval = std::chrono::milliseconds(100);

  /// The workers' BucketLoads, added up.
  using Totals = std::array<uint64_t, kBuckets>;

  explicit Adapter(const Totals& at_start) : seen_(at_start) {}

  /// True if it has changed the holders.
  bool adapt(const Totals& totals, Time now, const HopParts& wanted, double tolerance,
             BucketHolders& holders);

  BucketParts parts() const { return history_.parts(); }
  uint64_t moves() const { return moves_; }

 private:
  /// Bytes by bucket, of which the older count less.
  struct Estimate {
    void add(const Estimate& newer);
    void fade(double factor);
    BucketParts parts() const;
    /// The standard deviation that the few frames leave in a next hop's part, at most.
    double noise() const;

    std::array<float, kBuckets> bytes{};
    double frames = 0;
    double squared_weights = 0;  // of the frames
  };

  void learn(const Estimate& sample, Time elapsed, double tolerance, const BucketHolders& holders);

  Totals seen_;
  Estimate history_;
  Estimate since_change_;  // the samples in a row that have disagreed with the history
  int disagreements_ = 0;
  int disagreeing_hop_ = 0;  // from 1, and negative if it had less
  Time last_sample_{};
  double allowance_ = 0;                        // of moves
  std::array<std::bitset<kBuckets>, 2> moved_;  // in this half second and the one before
  Time half_second_began_{};
  uint64_t moves_ = 0;
};

}  // namespace braid
