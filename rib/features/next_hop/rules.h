// The rules for next hops, which groups, routes and junctions share. Each throws a Problem.
#pragma once

#include "rib/features/multipath/multipath.h"
#include "rib/features/next_hop/next_hop.h"

namespace braid {

void check_outgoing_label(uint32_t value, bool alone, bool last);
void check_next_hops(const NextHops& hops);
/// With `watched`, the holder is checked again when one of the links changes.
void relate_next_hops(const NextHops& hops, bool watched, Relations& relations);
void check_next_hops_in(const View& view, const NextHops& hops);

/// Refuses an LSP that the node, or the link of one of its next hops, cannot carry.
void admit_lsp(const View& view, Demand demand, const NextHops& hops);

}  // namespace braid
