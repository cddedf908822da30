#pragma once

#include <string_view>

#include "controller/plan/graph.h"
#include "controller/plan/intent.h"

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

  /// For ordinary tunnels.
  Graph links() const;
  /// The links between capable nodes, and ordinary tunnels across the others.
  Graph between_junctions() const;
  std::vector<Removal> removals() const;

 private:
  const Network& network_;
  std::vector<std::string_view> reasons_;  // by way
};

/// Whether that much more fits, give or take rounding.
bool has_room(const Network& network, const Reservations& reserved, Way way, double mbps);

}  // namespace braid::controller
