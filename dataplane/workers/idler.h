#pragma once

#include <sched.h>

#include <algorithm>
#include <chrono>

#include "dataplane/tables/readers.h"
#include "dataplane/workers/doorbell.h"

namespace braid {

struct IdleSettings {
  bool busy_poll = false;
  bool shares_cpu = false;
  std::chrono::microseconds max_sleep{};
};

/// What a worker does between rounds: nothing while frames come, then ever longer sleeps.
class Idler {
 public:
  Idler(IdleSettings settings, Readers::Reader& reader, Doorbell& doorbell)
      : settings_(settings), reader_(reader), doorbell_(doorbell) {}

  void after_round(bool found_frames) {
    if (found_frames) {
      quiet_since_ = {};
    } else if (!settings_.busy_poll && back_off()) {
      return;
    }
    if (settings_.shares_cpu) offline([] { sched_yield(); });
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::microseconds kSpin{100};

  /// Sleeps for half the quiet time so far, so a short gap in the traffic adds a shorter delay.
  bool back_off() {
    const Clock::time_point now = Clock::now();
    if (quiet_since_ == Clock::time_point{}) quiet_since_ = now;
    const Clock::duration quiet = now - quiet_since_;
    if (quiet < kSpin) return false;
    offline([&] { doorbell_.sleep(std::min<Clock::duration>(quiet / 2, settings_.max_sleep)); });
    return true;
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
  Clock::time_point quiet_since_;
};

}  // namespace braid
