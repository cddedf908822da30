// Answers to the calls that change nothing. A bad request throws a Problem.
#pragma once

#include "control-shim/state/node_state.h"

namespace braid {

std::vector<std::string> serialise(const Objects& objects, const v1::ReadRequest& request);
v1::Counters report_counters(const StateParts& state, const v1::CountersRequest& request);
void report_routes(const StateParts& state, const v1::CountersRequest& request,
                   v1::Counters& report);
v1::Neighbor describe_neighbor(const Objects& objects, const NeighborKey& key,
                               const std::optional<Mac>& mac);
v1::Capabilities report_capabilities(const Objects& objects);
v1::Explanation report_explanation(const StateParts& state, const v1::ExplainRequest& request);

}  // namespace braid
