#pragma once

#include <absl/functional/function_ref.h>

#include <chrono>

namespace braid {

/// Lets the tables' readers in while the writer is at long work.
using Pause = absl::FunctionRef<void()>;

inline void no_pause() {}

/// Turns the steps of that work into a pause every few milliseconds.
class Pacer {
 public:
  explicit Pacer(Pause pause = no_pause) : pause_(pause) {}

  void step() {
    if (++steps_ % kStepsPerLook != 0 || Clock::now() < due_) return;
    pause_();
    due_ = Clock::now() + kInterval;
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr unsigned kStepsPerLook = 64;
  static constexpr std::chrono::milliseconds kInterval{10};

  Pause pause_;
  unsigned steps_ = 0;
  Clock::time_point due_ = Clock::now() + kInterval;
};

}  // namespace braid
