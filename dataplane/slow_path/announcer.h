#pragma once

#include <map>
#include <set>

#include "dataplane/tables/specs.h"

namespace braid {

/// When each interface tells its neighbours its addresses: three times, a second apart, as
/// RFC 4861 §7.2.6 allows. The first waits a moment, for the port at the other end to come up too.
class Announcer {
 public:
  void start(Place place, Time now) { schedule(place, {now + kFirstDelay, kRounds}); }

  /// The next interface whose turn it is.
  std::optional<Place> take_due(Time now) {
    if (agenda_.empty() || agenda_.begin()->first > now) return std::nullopt;
    const Place place = agenda_.begin()->second;
    schedule(place, {now + kInterval, turns_.at(place).left - 1});
    return place;
  }

 private:
  static constexpr int kRounds = 3;
  static constexpr Time kFirstDelay = std::chrono::milliseconds(100);
  static constexpr Time kInterval = std::chrono::seconds(1);

  struct Turn {
    Time due;
    int left;
  };

  void schedule(Place place, Turn turn) {
    if (const auto old = turns_.extract(place)) agenda_.erase({old.mapped().due, place});
    if (turn.left == 0) return;
    turns_.emplace(place, turn);
    agenda_.emplace(turn.due, place);
  }

  std::map<Place, Turn> turns_;
  std::set<std::pair<Time, Place>> agenda_;
};

}  // namespace braid
