// The multicast groups that a port needs, for a device that cannot take them all.
#pragma once

#include <string>
#include <vector>

#include "dataplane/tables/edge.h"

namespace braid {

/// Braid's own, the most needed first.
std::vector<Mac> groups_of(PortId port, const Mac& mac, const Edge& edge);
/// Adds those that Linux has joined on an interface.
void add_groups_of_linux(const std::string& interface, std::vector<Mac>& groups);

}  // namespace braid
