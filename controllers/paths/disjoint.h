// Tunnels that share no link, node or risk (draft-kompella-teas-mpte §2.4).
#pragma once

#include "controllers/paths/planner.h"

namespace braid::controller {

/// Keeps a tunnel off what its planned partners have, and off one path for each of the others.
void keep_disjoint(const Plan& plan, size_t tunnel, Constraints& constraints);

/// Whether it still is, after a forwarding adjacency under it has moved.
bool is_disjoint(const Plan& plan, const Tunnel& tunnel);

}  // namespace braid::controller
