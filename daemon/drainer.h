#pragma once

#include <condition_variable>

#include "rib/rib.h"

namespace braid {

/// Takes the traffic off a node that is about to stop. Controllers hear first, so that they can
/// move their tunnels make-before-break, and then the neighbours.
class Drainer {
 public:
  Drainer(Rib& rib, TableStore& tables) : rib_(rib), tables_(tables) {}

  /// For any thread. It returns once the daemon is to stop. Throws a Problem.
  v1::DrainResponse drain(const v1::DrainRequest& request);

  // For the main loop.
  /// A second call can only shorten it.
  void begin(std::chrono::milliseconds timeout);
  /// True once it is over.
  bool poll();
  /// The daemon stops, drained or not.
  void end() { finish(false); }

 private:
  using Clock = std::chrono::steady_clock;

  void finish(bool has_traffic_left);
  bool has_more_to_await(Phase phase, bool is_silent) const;
  int64_t forwarded() const;

  Rib& rib_;
  TableStore& tables_;
  std::mutex mutex_;
  std::condition_variable finished_;
  std::optional<Clock::time_point> began_;
  Clock::time_point deadline_ = Clock::time_point::max();
  std::optional<v1::DrainResponse> outcome_;
  Clock::time_point step_began_;
  Clock::time_point last_traffic_;
  int64_t most_forwarded_ = 0;
};

}  // namespace braid
