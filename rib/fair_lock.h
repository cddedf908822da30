#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>

namespace braid {

/// A lock that is given out in the order of asking, so that a long holder can let others in.
class FairLock {
 public:
  void lock() {
    std::unique_lock guard(mutex_);
    const uint64_t ticket = tickets_++;
    turned_.wait(guard, [&] { return served_ == ticket; });
    due_ = Clock::now() + kShortestHold;
  }

  void unlock() {
    const std::scoped_lock guard(mutex_);
    ++served_;
    turned_.notify_all();
  }

  /// For the holder: lets those in who wait now. It then gets about as long as they took.
  void yield() {
    if (tickets_.load(std::memory_order_relaxed) == served_ + 1 || Clock::now() < due_) return;
    const Clock::time_point left = Clock::now();
    unlock();
    lock();
    due_ += std::min<Clock::duration>(Clock::now() - left, kLongestHold);
  }

 private:
  using Clock = std::chrono::steady_clock;

  static constexpr std::chrono::milliseconds kShortestHold{2};
  static constexpr std::chrono::milliseconds kLongestHold{50};

  std::mutex mutex_;
  std::condition_variable turned_;
  std::atomic<uint64_t> tickets_ = 0;
  uint64_t served_ = 0;
  Clock::time_point due_;
};

}  // namespace braid
