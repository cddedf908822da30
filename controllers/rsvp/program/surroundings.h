// What Linux and the node add to the file.
#pragma once

#include "client/node_client.h"
#include "controllers/linux_view.h"
#include "controllers/rsvp/program/config.h"

namespace braid::rsvp {

struct NodeFacts {
  static NodeFacts read(NodeClient& node);

  v1::Node settings;
  v1::Multipath capabilities;
  v1::Counters counters;
};

Settings settings_of(const Config& config, const LinuxView& linux_view, const NodeFacts& node);

/// The node's link to a neighbour on that interface.
v1::Link link_to(Ipv4 neighbor, const Interface& interface, const Config& config,
                 const LinuxView& linux_view);

}  // namespace braid::rsvp
