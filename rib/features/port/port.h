// Ports and LAGs.
#pragma once

#include "rib/features/port/rules.h"
#include "rib/transactions/plan.h"

namespace braid {

extern const KindOf<v1::Port>& kPorts;

/// In the order in which it gives them.
const std::vector<v1::Port>& ports_in(const Batch& batch);

/// For an object that lies on a port. An empty name is none.
void use_port(const std::string& name, Relations& relations);
/// Throws a Problem if there is none, or it is a member of a LAG.
void require_usable_port(const View& view, const std::string& name);
/// Without `transit_ip`, a port that is shared with Linux gets only labelled frames and tunnels.
void refuse_on_shared_port(const View& view, const std::string& port, const char* field,
                           std::string_view what_linux_gets);

/// Also of one that the batch deletes.
PortId drafted_port(const State& state, const std::string& name);

}  // namespace braid
