#pragma once

#include "dataplane/tables/specs.h"

namespace braid {

/// Everything that makes the node a neighbour to hosts.
struct Edge {
  std::map<Place, InterfaceSpec> interfaces;
  std::map<Place, Cell> pseudowires;                  // their routes
  std::map<VrfId, std::vector<IpAddress>> addresses;  // the node's own, on no interface
  std::map<IpAddress, uint32_t> tunnel_ends;          // own too, in the default VRF; with a count
  std::map<VrfId, std::string> host_vrfs;             // the Linux VRF that each maps to
  std::map<PortId, LagSpec> lags;
  Time neighbor_refresh{};
  Time neighbor_retry{};
  std::vector<IpPrefix> echo_sources;  // that LSP ping answers; empty: all

  /// The one with these tags, or else the one with the outer tag alone. May be null.
  const InterfaceSpec* interface_at(Place place) const;

  /// The VRF of the subnet that a neighbour is on, if it is on one.
  std::optional<VrfId> connected_vrf(const NeighborKey& key) const;
  /// Where the subnet lies that holds `address`.
  std::optional<Place> connected_place(VrfId vrf, const IpAddress& address) const;
  /// The node's addresses that are on no interface.
  std::vector<IpAddress> loopbacks(VrfId vrf) const;
  /// Any address that the node has in a VRF; a loopback if there is one.
  std::optional<IpAddress> first_address(VrfId vrf, bool v6) const;
};

}  // namespace braid
