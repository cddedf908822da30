// Ports come and go with the daemon. A batch can change some of their fields.
#pragma once

#include "rib/features/port/rules.h"
#include "rib/transactions/plan.h"

namespace braid {

extern const KindOf<v1::Port>& kPorts;

/// In the order in which it gives them.
const std::vector<v1::Port>& ports_in(const Batch& batch);

// Both throw a Problem that names `field`.
PortId find_port(const std::vector<v1::Port>& ports, std::string_view field,
                 const std::string& name);
/// On a port that it shares with Linux, Braid gets only labelled frames and tunnels.
void refuse_on_shared_port(const View& view, const std::string& port, const char* field,
                           std::string_view what_linux_gets);

inline PortId drafted_port(const State& state, const std::string& name) {
  return find_port(state.drafted->ports, "port", name);
}

}  // namespace braid
