#include "rib/events/event_log.h"

#include <fmt/core.h>

#include <random>

#include "common/wall_clock.h"

namespace braid {

EventLog::EventLog() {
  std::random_device random;
  boot_id_ = fmt::format("{:08x}{:08x}", random(), random());
}

void EventLog::stamp(v1::Event& event) const {
  event.set_unix_time_ms(unix_ms());
  event.set_boot_id(boot_id_);
}

void EventLog::add(v1::Event event) {
  stamp(event);
  const std::scoped_lock lock(mutex_);
  event.set_sequence(events_.latest() + 1);
  events_.add(event.SerializeAsString());
  added_.notify_all();
}

std::optional<std::vector<v1::Event>> EventLog::after(uint64_t sequence,
                                                      std::chrono::milliseconds patience) const {
  constexpr uint64_t kAtOnce = 256;
  std::unique_lock lock(mutex_);
  added_.wait_for(lock, patience, [&] { return events_.latest() != sequence; });
  if (!events_.has_all_after(sequence)) return std::nullopt;
  std::vector<v1::Event> events(std::min(events_.latest() - sequence, kAtOnce));
  for (v1::Event& event : events) event.ParseFromString(events_.at(++sequence));
  return events;
}

uint64_t EventLog::latest() const {
  const std::scoped_lock lock(mutex_);
  return events_.latest();
}

}  // namespace braid
