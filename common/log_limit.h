#pragma once

#include <chrono>
#include <string>
#include <utility>

namespace braid {

/// Lets 100 lines through at once, and then 10 a second. It says how many it has left out.
class LogLimit {
 public:
  void say(const std::string& text, const auto& write) {
    if (!take()) {
      ++left_out_;
      last_left_out_ = text;
      return;
    }
    const uint64_t count = std::exchange(left_out_, 0);
    write(count == 0 ? text : text + " (after " + std::to_string(count) + " lines left out)");
  }

  /// For when no further line may come: writes the last that was left out, once there is room.
  void catch_up(const auto& write) {
    if (left_out_ == 0 || spent_until_ > std::chrono::steady_clock::now() - kGap) return;
    --left_out_;
    say(std::exchange(last_left_out_, {}), write);
  }

 private:
  static constexpr std::chrono::milliseconds kGap{100};

  bool take() {
    const auto now = std::chrono::steady_clock::now();
    spent_until_ = std::max(spent_until_, now - 100 * kGap);
    if (spent_until_ > now) return false;
    spent_until_ += kGap;
    return true;
  }

  std::chrono::steady_clock::time_point spent_until_ = std::chrono::steady_clock::time_point::min();
  uint64_t left_out_ = 0;
  std::string last_left_out_;
};

}  // namespace braid
