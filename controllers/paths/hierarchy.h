// Tunnels as links: RFC 4206, and draft-villamizar-mpls-multipath-extn-00 §3.1.5.
#pragma once

#include "controllers/paths/planner.h"

namespace braid::controller {

/// How many forwarding adjacencies a node can enter at once.
inline constexpr uint32_t kMaxNesting = 3;

/// What its clients can count on.
Capabilities adjacency_of(const Tunnel& tunnel, const Network& network);

/// Gives the tunnel's link, if it has one, all that follows from its paths.
void advertise(const Tunnel& tunnel, Network& network);

/// Drops the clients that add nothing to its attributes.
void condense(Traffic& server);

/// The tunnel as one of those that a server carries, which has that part of its traffic.
Traffic as_client(const Intent& intent, double part);

/// The rule by which a forwarding adjacency, as it is now, cannot carry the tunnel, or nothing.
std::string_view objection_of_server(const Network& network, Way way, const Intent& client);

}  // namespace braid::controller
