#pragma once

#include <set>

#include "controllers/lab/flows.h"
#include "controllers/lab/testbed.h"
#include "controllers/reference/run/controller.h"

namespace braid::controller {

struct Measurement {
  uint64_t sent = 0;
  uint64_t lost = 0;
  uint64_t reordered = 0;
  std::map<Way, double> parts;                    // of a steady tunnel
  std::optional<double> replanned_ms;             // of one during a cut
  std::map<Way, std::vector<double>> components;  // each one's part of its bundle's packets
  uint64_t policed = 0;
  double seconds = 0;
  std::vector<size_t> clients;  // whose packets they were, if not the tunnel's own
  uint64_t flows = 0;           // that the nodes can tell apart
};

/// A testbed under a controller. Every wait throws on Ctrl-C, and when a daemon ends.
class Lab {
 public:
  /// Returns once the tunnels forward.
  Lab(Topology topology, ActingOwner owner);

  const Plan& plan() const { return controller_.plan(); }

  /// A forwarding adjacency gets the traffic of all its clients at once. Adaptive shares get time
  /// to settle first.
  Measurement measure(size_t tunnel, Load load);
  /// With traffic on every tunnel, from before the cut until after the new plan forwards.
  std::vector<Measurement> cut(const Link& link);
  /// Follows whatever the operator does, until Ctrl-C.
  void stay();

 private:
  using Time = std::chrono::steady_clock::time_point;

  void step(std::chrono::milliseconds patience);
  bool is_settled() const;
  void settle();
  /// Keeps `window` packets under way while `goes_on`, then waits for the last of them.
  void pump(std::map<size_t, Flows>& traffic, uint64_t window,
            const std::function<bool()>& goes_on);
  std::map<size_t, Flows> traffic_for(const std::vector<size_t>& tunnels, Load load);
  bool meets_adaptive_shares(size_t tunnel) const;
  bool send_one(size_t tunnel, Flows& flows);

  Testbed testbed_;
  Controller controller_;
  std::set<std::string> cut_;
  uint32_t rounds_ = 0;
  Time next_check_;
};

}  // namespace braid::controller
