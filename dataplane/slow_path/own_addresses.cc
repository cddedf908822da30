#include "dataplane/slow_path/own_addresses.h"

namespace braid {

OwnAddresses::OwnAddresses(const Edge& edge, const Tables& tables, Place place)
    : mac_(load<Mac>(tables.port(place.port).usual_header.data())),
      vrf_(tables.attachment(place.port, place.vlan, place.inner_vlan).vrf) {
  if (const InterfaceSpec* interface = edge.interface_at(place)) addresses_ = interface->addresses;
  for (const IpAddress& address : edge.loopbacks(vrf_))
    addresses_.push_back({address, address.bits()});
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

}  // namespace braid
