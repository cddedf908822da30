// How one node divides a multipath LSP (draft-kompella-mpls-rsvp-ecmp-02). An ordinary LSP is one
// with a single sub-LSP.
#pragma once

#include "controllers/rsvp/protocol/lsp.h"

namespace braid::rsvp {

/// §3.3: sets what each sub-LSP wants of its links. What comes on equi-bandwidth ones is divided
/// equally among their links, and the first on each link signals all of that link's part.
void divide_bandwidth(SessionState& state, const Sender& whole);

/// §3.4: those that have answered, with their shares.
std::vector<Hop> next_hops_of(const SessionState& state, const Sender& whole);

/// Whether all that this node signals for the sub-LSPs has been admitted, here and downstream.
bool is_settled(const SessionState& state, const Sender& whole);

/// The labels that take the LSP through its bypass, and on from the merge point.
Hop hop_through(const Backup& backup);

}  // namespace braid::rsvp
