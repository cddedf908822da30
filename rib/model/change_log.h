#pragma once

#include <spdlog/spdlog.h>

#include "common/event_text.h"
#include "common/log_limit.h"
#include "rib/model/state.h"

namespace braid {

/// Tells the watchers of one kind's changes of state, and at a limited rate the daemon's log.
class ChangeLog {
 public:
  /// `reason` is for an event that has no field for one.
  void add(const State& state, bool is_good, v1::Event event, EventLog& events,
           const std::string& reason = "") {
    say(state, is_good, describe_event(event) + (reason.empty() ? "" : ": " + reason));
    events.add(std::move(event));
  }
  /// Only to the log.
  void say(const State& state, bool is_good, const std::string& line) {
    level_ = is_good ? spdlog::level::info : spdlog::level::warn;
    if (state.dataplane != nullptr) limit_.say(line, Writer{level_});
  }
  /// Between batches.
  void catch_up() { limit_.catch_up(Writer{level_}); }

 private:
  struct Writer {
    void operator()(const std::string& line) const { spdlog::log(level, "{}", line); }
    spdlog::level::level_enum level;
  };

  LogLimit limit_;
  spdlog::level::level_enum level_ = spdlog::level::info;  // of the latest change
};

}  // namespace braid
