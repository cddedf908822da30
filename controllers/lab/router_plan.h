// What an operator would write for each router of the lab.
#pragma once

#include <set>

#include "controllers/paths/intent.h"

namespace braid::controller {

enum class Signalling : uint8_t { kFrr, kRsvp };

/// A host interface. Its port has a veth.
struct Wire {
  std::string name;
  std::string address;
  std::string mac;

  std::string veth() const { return name + "-wire"; }
};

/// The link's end at the node that sends on this way.
Wire wire_of(Way way);
/// The node's end, and the address of the other, which is the lab's.
Wire site_of(NodeId node);
std::string site_peer_of(NodeId node);
std::vector<Wire> wires_of(const Topology& topology, NodeId node);

std::string braid_configuration(const Topology& topology, NodeId node, const std::string& socket);
/// Those that are numbers keep them.
uint32_t ospf_area_of(const Network& network, const Link& link);
std::set<uint32_t> ospf_areas_of(const Network& network, NodeId node);

inline const std::string kFrrFolder = "/usr/lib/frr/";

/// An FRR that has mgmtd configures staticd through it.
bool has_mgmtd();
Names frr_daemons(const Topology& topology, NodeId node, Signalling signalling);
/// For RSVP, OSPF alone. Otherwise IS-IS with Segment Routing and TI-LFA. Each tunnel's egresses
/// announce its prefix by BGP, which the nodes in between do not speak.
std::vector<std::string> frr_configuration(const Topology& topology, NodeId node,
                                           Signalling signalling);

}  // namespace braid::controller
