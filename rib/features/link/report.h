// What the node says of its links, neighbours and BFD sessions.
#pragma once

#include "rib/model/state.h"

namespace braid {

void report_links(const State& state, const v1::CountersRequest& request, v1::Counters& report);
void announce_links(State& state, const Aftermath& aftermath);
void catch_up_on_log(State& state);
v1::Capabilities report_capabilities(const State& state);

}  // namespace braid
