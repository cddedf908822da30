#include "dataplane/tables/edge.h"

namespace braid {

const InterfaceSpec* Edge::interface_at(Place place) const {
  auto found = interfaces.find(place);
  if (found == interfaces.end()) found = interfaces.find({place.port, place.vlan});
  return found == interfaces.end() ? nullptr : &found->second;
}

std::optional<VrfId> Edge::connected_vrf(const NeighborKey& key) const {
  const auto found = interfaces.find(key.place);
  if (found == interfaces.end() || !found->second.is_on_subnet(key.address)) return std::nullopt;
  return found->second.vrf;
}

std::optional<Place> Edge::connected_place(VrfId vrf, const IpAddress& address) const {
  // The subnets of a VRF's interfaces don't overlap.
  for (const auto& [place, interface] : interfaces) {
    if (interface.vrf == vrf && interface.is_on_subnet(address)) return place;
  }
  return std::nullopt;
}

std::vector<IpAddress> Edge::loopbacks(VrfId vrf) const {
  std::vector<IpAddress> all;
  if (addresses.contains(vrf)) all = addresses.at(vrf);
  if (vrf != VrfId::kDefault) return all;
  for (const auto& [end, count] : tunnel_ends) all.push_back(end);
  return all;
}

std::optional<IpAddress> Edge::first_address(VrfId vrf, bool v6) const {
  for (const IpAddress& address : loopbacks(vrf)) {
    if (address.v6 == v6) return address;
  }
  for (const auto& [place, interface] : interfaces) {
    if (interface.vrf != vrf) continue;
    for (const IpPrefix& own : interface.addresses) {
      if (own.address.v6 == v6 && !own.address.is_link_local()) return own.address;
    }
  }
  return std::nullopt;
}

}  // namespace braid
