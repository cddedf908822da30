#include "dataplane/slow_path/own_addresses.h"

namespace braid {

OwnAddresses::OwnAddresses(const EdgeSpec& edge, const Tables& tables, Place place)
    : mac_(load<Mac>(tables.port(place.port).usual_header.data())),
      vrf_(tables.attachment(place.port, place.vlan).vrf) {
  if (const auto interface = edge.interfaces.find(place); interface != edge.interfaces.end()) {
    addresses_ = interface->second.addresses;
  }
  if (const auto of_vrf = edge.addresses.find(vrf_); of_vrf != edge.addresses.end()) {
    for (const IpAddress& address : of_vrf->second) addresses_.push_back({address, address.bits()});
  }
  addresses_.push_back({link_local_address(mac_), 64});
}

bool OwnAddresses::has(const IpAddress& address) const {
  return std::ranges::find(addresses_, address, &IpPrefix::address) != addresses_.end();
}

std::optional<IpAddress> OwnAddresses::toward(const IpAddress& other) const {
  std::optional<IpAddress> first;
  for (const IpPrefix& own : addresses_) {
    if (own.address.v6 != other.v6 || own.address.is_link_local() != other.is_link_local())
      continue;
    if (own.contains(other)) return own.address;
    if (!first) first = own.address;
  }
  return first;
}

std::optional<IpAddress> address_in(const EdgeSpec& edge, VrfId vrf, bool v6) {
  if (const auto of_vrf = edge.addresses.find(vrf); of_vrf != edge.addresses.end()) {
    const auto found = std::ranges::find(of_vrf->second, v6, &IpAddress::v6);
    if (found != of_vrf->second.end()) return *found;
  }
  for (const auto& [place, interface] : edge.interfaces) {
    if (interface.vrf != vrf) continue;
    for (const IpPrefix& own : interface.addresses) {
      if (own.address.v6 == v6 && !own.address.is_link_local()) return own.address;
    }
  }
  return std::nullopt;
}

std::optional<Place> connected_place(const EdgeSpec& edge, VrfId vrf, const IpAddress& address) {
  // The subnets of a VRF's interfaces don't overlap.
  for (const auto& [place, interface] : edge.interfaces) {
    if (interface.vrf == vrf && interface.is_on_subnet(address)) return place;
  }
  return std::nullopt;
}

}  // namespace braid
