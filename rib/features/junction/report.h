// What the node says of its junctions, in reports and as LABEL and NOTIFY events.
#pragma once

#include "rib/model/state.h"

namespace braid {

/// Without its traffic.
v1::JunctionStatus describe_junction(const State& state, const std::string& tunnel_id);
void report_junctions(const State& state, const v1::CountersRequest& request, v1::Counters& report);
void announce_junctions(State& state, const Aftermath& aftermath);
void catch_up_on_junctions(const State& state, std::vector<v1::Event>& events);

}  // namespace braid
