// What a node needs whatever its tunnels: its link labels, and the links that the controller makes.
#pragma once

#include "controllers/reference/run/link_labels.h"
#include "controllers/reference/run/peer.h"

namespace braid::controller {

void want_links(const Network& network, NodeId node, const LinkLabels& labels, Peer& peer);

/// `may_delete` once no tunnel can need what is not wanted.
v1::ApplyRequest link_changes(const Peer& peer, bool may_delete);

}  // namespace braid::controller
