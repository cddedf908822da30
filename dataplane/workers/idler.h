#pragma once

#include <sched.h>

#include <algorithm>
#include <chrono>
#include <utility>

#include "dataplane/platform/doorbell.h"
#include "dataplane/tables/readers.h"
#include "pipelines/burst/counters.h"

namespace braid {

struct IdleSettings {
  bool busy_poll = false;
  bool shares_cpu = false;
  std::chrono::microseconds max_sleep{};
};

/// What a worker does between rounds: nothing while frames come, then ever longer sleeps.
class Idler {
 public:
  Idler(IdleSettings settings, Readers::Reader& reader, Doorbell& doorbell, Counter& idle_ns)
      : settings_(settings), reader_(reader), doorbell_(doorbell), idle_ns_(idle_ns) {}

  void after_round(bool found_frames) {
    if (found_frames) {
      quiet_since_ = {};
      return yield_if_shared();
    }
    if (quiet_since_ == Clock::time_point{}) counted_until_ = quiet_since_ = Clock::now();
    if (settings_.busy_poll || !back_off(counted_until_ - quiet_since_)) yield_if_shared();
    const Clock::time_point before = std::exchange(counted_until_, Clock::now());
    idle_ns_.add(std::chrono::nanoseconds(counted_until_ - before).count());
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::microseconds kSpin{100};

  /// Sleeps for half the quiet time so far, so a short gap in the traffic adds a shorter delay.
  bool back_off(Clock::duration quiet) {
    if (quiet < kSpin) return false;
    offline([&] { doorbell_.sleep(std::min<Clock::duration>(quiet / 2, settings_.max_sleep)); });
    return true;
  }

  void yield_if_shared() {
    if (settings_.shares_cpu) offline([] { sched_yield(); });
  }

  /// A worker that is not running must not hold up a table change.
  template <class Wait>
  void offline(Wait wait) {
    reader_.go_offline();
    wait();
    reader_.go_online();
  }

  IdleSettings settings_;
  Readers::Reader& reader_;
  Doorbell& doorbell_;
  Counter& idle_ns_;
  Clock::time_point quiet_since_;
  Clock::time_point counted_until_;
};

}  // namespace braid
