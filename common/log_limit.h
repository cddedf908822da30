#pragma once

#include <chrono>
#include <string>
#include <utility>

namespace braid {

/// Lets 100 lines through at once, and then 10 a second. It says how many it has left out.
class LogLimit {
 public:
  void say(const std::string& text, const auto& write) {
    using namespace std::chrono_literals;
    constexpr auto kGap = 100ms;
    const auto now = std::chrono::steady_clock::now();
    spent_until_ = std::max(spent_until_, now - 100 * kGap);
    if (spent_until_ > now) {
      ++left_out_;
      return;
    }
    spent_until_ += kGap;
    const uint64_t count = std::exchange(left_out_, 0);
    write(count == 0 ? text : text + " (after " + std::to_string(count) + " lines left out)");
  }

 private:
  std::chrono::steady_clock::time_point spent_until_ = std::chrono::steady_clock::time_point::min();
  uint64_t left_out_ = 0;
};

}  // namespace braid
