// How several workers serve one receive queue and keep its order:
//
//   lock the queue, receive, take a ticket, unlock → the stages → await the ticket, transmit
//
// Each burst stays on one core, and no frame is hashed to choose a worker.
#pragma once

#include <immintrin.h>
#include <sched.h>

#include <atomic>
#include <cstdint>

namespace braid {

/// Each turn moves the lock, the ticket and the driver's state to another core, which can take as
/// long as receiving a burst. So a turn at a queue that is behind takes several.
inline constexpr uint32_t kBurstsPerTurn = 4;

/// A worker's way of waiting for another. That takes less than a microsecond unless the other has
/// lost its CPU, and then it may need this one.
struct Patience {
  static constexpr int kSpins = 1000;

  int spins = kSpins;

  /// False if it has not come true within the spins.
  bool spin_until(auto done) const {
    for (int left = spins; !done(); _mm_pause()) {
      if (left-- == 0) return false;
    }
    return true;
  }
  void wait_until(auto done) const {
    while (!spin_until(done)) sched_yield();
  }
};

class SpinLock {
 public:
  bool try_lock() {
    return !locked_.load(std::memory_order_relaxed) &&
           !locked_.exchange(true, std::memory_order_acquire);
  }
  void unlock() { locked_.store(false, std::memory_order_release); }

 private:
  std::atomic<bool> locked_{false};
};

/// Of a transmit queue that several workers have as theirs, since its device has too few.
struct alignas(64) SharedQueue {
  SpinLock lock;

  auto use(Patience patience, auto send) {
    patience.wait_until([&] { return lock.try_lock(); });
    const auto result = send();
    lock.unlock();
    return result;
  }
};

/// A receive queue's lock, and whether the queue has more frames than its worker can take.
class QueueGate {
 public:
  /// It gives up on a holder that has lost its CPU, since other queues may have frames.
  bool enter(Patience patience) {
    return patience.spin_until([&] { return lock_.try_lock(); });
  }

  /// True if the queue has been behind for so long that sleeping workers should be woken.
  bool leave(bool burst_was_full) {
    constexpr uint64_t kBurstsUntilWaking = 4;
    if (burst_was_full != (full_bursts_ > 0))
      behind_.store(burst_was_full, std::memory_order_relaxed);
    full_bursts_ = burst_was_full ? full_bursts_ + 1 : 0;
    const bool wakes = full_bursts_ == kBurstsUntilWaking;
    lock_.unlock();
    return wakes;
  }

  bool is_behind() const { return behind_.load(std::memory_order_relaxed); }

 private:
  alignas(64) SpinLock lock_;
  uint64_t full_bursts_ = 0;  // in a row
  // On a line of its own, which the other workers keep in their caches while it stays the same.
  alignas(64) std::atomic<bool> behind_{false};
};

/// The order in which bursts use one set of transmit queues.
class Turns {
 public:
  using Ticket = uint32_t;

  /// Fetches the next ticket from the core that took the last, while the driver receives.
  void expect() const { asm("prefetchw %0" : : "m"(next_)); }
  /// Under the lock of the queue that the burst has come from. Each ticket must `transmit`.
  Ticket take() { return next_.fetch_add(1, std::memory_order_relaxed); }

  /// For a burst that takes ESP sequence numbers, so that they rise in the order of sending. It
  /// encrypts afterwards, beside the others.
  void number(Ticket ticket, Patience patience, auto take_numbers) {
    patience.wait_until([&] { return numbering_.load(std::memory_order_acquire) == ticket; });
    take_numbers();
    numbering_.store(ticket + 1, std::memory_order_release);
  }

  void transmit(Ticket ticket, Patience patience, auto send) {
    patience.wait_until([&] { return sending_.load(std::memory_order_acquire) == ticket; });
    if (numbering_.load(std::memory_order_relaxed) == ticket)  // it has taken none
      numbering_.store(ticket + 1, std::memory_order_release);
    send();
    sending_.store(ticket + 1, std::memory_order_release);
  }

 private:
  alignas(64) std::atomic<Ticket> next_{0};
  alignas(64) std::atomic<Ticket> sending_{0};
  std::atomic<Ticket> numbering_{0};
};

}  // namespace braid
