#pragma once

#include <rte_meter.h>

#include <algorithm>
#include <chrono>
#include <cmath>

#include "pipelines/tables/ids.h"

namespace braid {

using Time = std::chrono::nanoseconds;

/// DPDK's single-rate meter, for all workers at once. Each runs it on a copy of the state and swaps
/// the result in, so there is no lock, and what exceeds the rate writes nothing.
class SharedMeter {
 public:
  SharedMeter() = default;

  /// DPDK's own set-up would count in TSC cycles; nanoseconds let replay follow a capture's time.
  SharedMeter(double per_second, uint64_t burst) : state_(State{burst} << 64) {
    const double per_period = std::ceil(per_second / 1e6);  // periods of 1 µs or more round well
    profile_.cbs = burst;
    profile_.cir_bytes_per_period = static_cast<uint64_t>(per_period);
    profile_.cir_period = per_second > 0 ? std::llround(per_period * 1e9 / per_second) : 1;
  }

  bool take(uint32_t amount, Time now) const {
    const auto* halves = reinterpret_cast<const Half*>(&state_);
    while (true) {
      rte_meter_srtcm meter{.time = __atomic_load_n(&halves[0], __ATOMIC_ACQUIRE),
                            .tc = __atomic_load_n(&halves[1], __ATOMIC_RELAXED)};
      const State before = State{meter.tc} << 64 | meter.time;
      rte_meter_srtcm_profile profile = profile_;
      // Another worker's clock reading may be later than this one's.
      const uint64_t time = std::max<uint64_t>(now.count(), meter.time);
      if (rte_meter_srtcm_color_blind_check(&meter, &profile, time, amount) != RTE_COLOR_GREEN)
        return false;
      if (__sync_bool_compare_and_swap(&state_, before, State{meter.tc} << 64 | meter.time))
        return true;
    }
  }

  bool has_rate_of(const SharedMeter& other) const {
    return profile_.cbs == other.profile_.cbs && profile_.cir_period == other.profile_.cir_period &&
           profile_.cir_bytes_per_period == other.profile_.cir_bytes_per_period;
  }

 private:
  using State = __uint128_t;  // the tokens, over the time of their count
  using Half [[gnu::may_alias]] = uint64_t;

  mutable State state_ = 0;
  rte_meter_srtcm_profile profile_{.cir_period = 1};
};

enum class Excess : uint8_t { kForward, kMark, kDrop };

struct alignas(64) Policer {
  SharedMeter meter;
  CounterId excess_counter{};
  Excess excess = Excess::kForward;
  uint8_t excess_tc = 0;
  bool is_shared = false;  // by several routes, none of which owns it
};
static_assert(sizeof(Policer) == 64);

}  // namespace braid
