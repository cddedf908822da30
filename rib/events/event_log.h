#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <optional>
#include <vector>

#include "braid/v1/braid.pb.h"
#include "rib/events/record_ring.h"

namespace braid {

/// The latest events, numbered from 1. Watchers read at their own pace and hold up nobody.
class EventLog {
 public:
  EventLog();

  void add(v1::Event event);
  /// With the time and the boot ID.
  void stamp(v1::Event& event) const;

  /// Waits up to `patience` for events after `sequence`. Empty optional: they are not kept.
  std::optional<std::vector<v1::Event>> after(uint64_t sequence,
                                              std::chrono::milliseconds patience) const;

  uint64_t latest() const;
  const std::string& boot_id() const { return boot_id_; }

 private:
  static constexpr size_t kKeptEvents = 16384;
  static constexpr size_t kKeptBytes = size_t{4} << 20;

  std::string boot_id_;
  mutable std::mutex mutex_;
  mutable std::condition_variable added_;
  RecordRing events_{kKeptEvents, kKeptBytes};
};

}  // namespace braid
