// What the calls that probe a path have in common: Ping, PingIp, Trace and Explain.
#pragma once

#include <chrono>

#include "common/problem.h"

namespace braid {

std::chrono::milliseconds interval_of(const auto& request) {
  const uint32_t interval = request.has_interval_ms() ? request.interval_ms() : 1000;
  require_range("interval_ms", interval, 1, 3'600'000);
  return std::chrono::milliseconds(interval);
}

std::chrono::milliseconds timeout_of(const auto& request, const char* field) {
  const uint32_t timeout = request.has_timeout_ms() ? request.timeout_ms() : 1000;
  require_range(field, timeout, 1, 60'000);
  return std::chrono::milliseconds(timeout);
}

/// Into the message's `stack`.
void describe_stack(const auto& entries, auto& message) {
  for (const auto entry : entries) {
    auto& added = *message.add_stack();
    added.set_label(raw(entry.label()));
    added.set_tc(entry.tc());
    added.set_ttl(entry.ttl());
  }
}

}  // namespace braid
