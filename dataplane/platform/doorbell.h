#pragma once

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <chrono>

namespace braid {

/// Cuts a worker's sleep short. Ringing for a worker that is awake costs one read. A ring that
/// crosses with falling asleep is lost, which only delays the worker until its timeout.
class alignas(64) Doorbell {
 public:
  /// No ring is lost whose cause `has_work` sees.
  void sleep(std::chrono::nanoseconds timeout, auto has_work) {
    const timespec limit{.tv_sec = timeout.count() / 1'000'000'000,
                         .tv_nsec = timeout.count() % 1'000'000'000};
    asleep_.store(1);
    if (!has_work()) syscall(SYS_futex, &asleep_, FUTEX_WAIT_PRIVATE, 1, &limit);
    asleep_.store(0);
  }

  void sleep(std::chrono::nanoseconds timeout) {
    sleep(timeout, [] { return false; });
  }

  void ring() {
    if (asleep_.load(std::memory_order_relaxed) != 0 && asleep_.exchange(0) != 0) {
      syscall(SYS_futex, &asleep_, FUTEX_WAKE_PRIVATE, 1);
    }
  }

 private:
  std::atomic<uint32_t> asleep_{0};
};

}  // namespace braid
