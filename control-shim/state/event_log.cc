#include "control-shim/state/event_log.h"

#include <fmt/core.h>

#include <random>

namespace braid {

EventLog::EventLog() {
  std::random_device random;
  boot_id_ = fmt::format("{:08x}{:08x}", random(), random());
}

void EventLog::stamp(v1::Event& event) const {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  event.set_unix_time_ms(std::chrono::duration_cast<std::chrono::milliseconds>(now).count());
  event.set_boot_id(boot_id_);
}

void EventLog::add(v1::Event event) {
  stamp(event);
  const std::scoped_lock lock(mutex_);
  event.set_sequence(++latest_);
  if (events_.size() == kKept) events_.pop_front();
  events_.push_back(std::move(event));
  added_.notify_all();
}

std::optional<std::vector<v1::Event>> EventLog::after(uint64_t sequence,
                                                      std::chrono::milliseconds patience) const {
  constexpr int64_t kAtOnce = 256;
  std::unique_lock lock(mutex_);
  added_.wait_for(lock, patience, [&] { return latest_ != sequence; });
  if (sequence > latest_ || latest_ - sequence > events_.size()) return std::nullopt;
  const auto newer = static_cast<int64_t>(latest_ - sequence);
  const auto first = events_.end() - newer;
  return std::vector(first, first + std::min(newer, kAtOnce));
}

uint64_t EventLog::latest() const {
  const std::scoped_lock lock(mutex_);
  return latest_;
}

}  // namespace braid
