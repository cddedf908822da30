// The rules for next hops, which groups, routes and junctions share. Each throws a Problem.
#pragma once

#include "control-shim/state/rules.h"

namespace braid {

using NextHops = google::protobuf::RepeatedPtrField<v1::NextHop>;

void check_outgoing_label(uint32_t value, bool alone, bool last);
void check_next_hops(const NextHops& hops);
void check_next_hop_in(const View& view, const v1::NextHop& hop);

/// Refuses an LSP that the node, or the link of one of its next hops, cannot carry.
void admit(const View& view, const Demand& demand, const NextHops& hops);

}  // namespace braid
