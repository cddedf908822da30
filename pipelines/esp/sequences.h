#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>

#include <vector>

namespace braid {

/// The sequence numbers under one key, which all workers share without a lock. None above `limit`
/// is sent or accepted, and that rises only once the new limit is on the disk. So a restart can go
/// on from there, and repeats no nonce and accepts no packet again.
class Sequences {
 public:
  /// 10 ms of reordering at 25 million packets a second.
  static constexpr uint64_t kWindow = 1 << 18;

  /// Every number up to `floor` counts as used.
  Sequences(uint64_t floor, uint64_t iv_offset)
      : top_(floor), floor_(floor), iv_offset_(iv_offset) {}

  /// Before the first packet that arrives.
  void make_window() {
    if (window_.empty()) window_ = std::vector<std::atomic<uint64_t>>(kWindow / kBlock + 1);
  }
  void set_limit(uint64_t limit) { limit_ = limit; }
  /// Whether the limit is reached and will not rise.
  void set_spent(bool spent) { spent_ = spent; }
  bool is_spent() const { return spent_; }
  uint64_t top() const { return top_.load(std::memory_order_relaxed); }
  uint64_t floor() const { return floor_; }
  /// The highest that a genuine packet has had, be it over the limit.
  uint64_t wanted() const { return std::max(top(), refused_.load(std::memory_order_relaxed)); }

  /// The numbers after `last_used`, up to `last`.
  struct Range {
    uint64_t last_used = 0;
    uint64_t last = 0;
  };
  /// Fewer, or none, at the limit.
  Range take(uint64_t count) {
    const uint64_t limit = limit_.load(std::memory_order_relaxed);
    count = std::min(count, limit - std::min(limit, top()));
    const uint64_t before = count == 0 ? 0 : top_.fetch_add(count, std::memory_order_relaxed);
    return {before, std::min(before + count, limit)};
  }

  /// The offset is random, so that nonces differ even if the record of a key is lost.
  uint64_t iv(uint64_t number) const { return number + iv_offset_; }

  /// The number nearest to the top that has these low bits. RFC 4303 appendix A would take what is
  /// behind the window for a forgery from the future.
  uint64_t extend(uint32_t low) const {
    const uint64_t top = this->top();
    const int64_t step = static_cast<int32_t>(low - static_cast<uint32_t>(top));
    return step < 0 && static_cast<uint64_t>(-step) > top ? low : top + step;
  }

  bool is_old(uint64_t number) const {
    return is_behind(number) || holds(slot_of(number).load(std::memory_order_relaxed), number);
  }

  /// For a packet that has proved genuine.
  bool is_in_limit(uint64_t number) {
    if (number <= limit_.load(std::memory_order_relaxed)) return true;
    raise(refused_, number);
    return false;
  }

  /// False if another worker was first.
  bool accept(uint64_t number) {
    std::atomic<uint64_t>& slot = slot_of(number);
    const uint64_t block = number / kBlock << 32;
    uint64_t seen = slot.load(std::memory_order_relaxed);
    do {
      if (holds(seen, number)) return false;
    } while (!slot.compare_exchange_weak(
        seen, (seen >> 32 << 32 == block ? seen : block) | uint64_t{1} << number % kBlock));
    raise(top_, number);
    return true;
  }

 private:
  /// A slot has a block's number in its upper half, and a bit for each of its packets.
  static constexpr uint64_t kBlock = 32;

  static bool holds(uint64_t slot, uint64_t number) {
    const auto ahead = static_cast<int32_t>((slot >> 32) - number / kBlock);
    return slot != 0 && (ahead > 0 || (ahead == 0 && (slot >> number % kBlock & 1) != 0));
  }
  static void raise(std::atomic<uint64_t>& value, uint64_t to) {
    uint64_t seen = value.load(std::memory_order_relaxed);
    while (seen < to && !value.compare_exchange_weak(seen, to)) {
    }
  }
  bool is_behind(uint64_t number) const { return number <= floor_ || number + kWindow <= top(); }
  std::atomic<uint64_t>& slot_of(uint64_t number) const {
    return window_[number / kBlock % (kWindow / kBlock + 1)];
  }

  std::atomic<uint64_t> top_;
  std::atomic<uint64_t> limit_{0};
  std::atomic<uint64_t> refused_{0};
  std::atomic<bool> spent_{false};
  uint64_t floor_;
  uint64_t iv_offset_;
  mutable std::vector<std::atomic<uint64_t>> window_;
};

}  // namespace braid
