#pragma once

#include <set>
#include <string_view>

#include "controllers/paths/graph.h"
#include "controllers/paths/multipath.h"

namespace braid::controller {

struct Removal {
  std::string constraint;
  Names links;
};

/// Which ways a tunnel may take, and why it may not take the others.
class Constraints {
 public:
  Constraints(const Network& network, const Intent& intent, const Reservations& reserved);

  void remove(Way way, std::string_view constraint) { reasons_[way] = constraint; }
  bool allows(Way way) const { return reasons_[way].empty(); }

  /// How many more links an ordinary tunnel may have after its first, or after a later one before
  /// which it had `room`. Each is a label to look past. Negative: it cannot take that way.
  int room_after(Way first) const;
  int room_after(Way way, int room) const;

  /// For ordinary tunnels, which take no forwarding adjacency.
  Graph links() const;
  /// The links between capable nodes, and ordinary tunnels across the others.
  Graph between_junctions();
  std::vector<Removal> removals() const;

 private:
  void add_bridges(Way entrance, const Graph& all, Search& search, Graph& graph);

  const Network& network_;
  Attributes attributes_;
  std::vector<std::string_view> reasons_;  // by way
  std::set<Way> too_deep_;  // entrances whose every bridge would need too many labels
};

/// The rule by which the link, whatever its capabilities and bandwidth, is not for the tunnel.
std::string_view objection_to(const Network& network, Way way, const Intent& intent);

/// Whether that much more fits, give or take rounding.
bool has_room(const Network& network, const Reservations& reserved, Way way, double mbps);

}  // namespace braid::controller
