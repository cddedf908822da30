// What a lab's daemons start with.
#pragma once

#include "braid/v1/config.pb.h"
#include "controllers/paths/intent.h"

namespace braid::controller {

std::string address_of(NodeId node);
/// One for each component of a bundle. Else the link's own name, unless a port cannot have that.
Names port_names(const Network& network, const Link& link);
/// The socket of the port through which the lab sends to the node, and receives from it.
std::string host_socket(const std::string& folder, NodeId node);
bool has_host(const Topology& topology, NodeId node);

v1::Config lab_config(const Topology& topology, NodeId node, const std::string& folder);

/// By node: a route to each other node over links that are up, for the replies to LSP ping.
std::vector<v1::Config> routes_between_nodes(const Network& network);

}  // namespace braid::controller
