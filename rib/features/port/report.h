// What the API and the log say of ports.
#pragma once

#include "rib/model/state.h"

namespace braid {

void report_ports(const State& state, v1::Counters& report);
/// The ports that have gone down or come up, as events.
void announce_ports(State& state, const Aftermath& aftermath);
/// The members that their LAGs have taken into use or out of it.
void log_members(State& state);

}  // namespace braid
