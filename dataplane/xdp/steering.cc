#include "dataplane/xdp/steering.h"

#include <bit>

#include "dataplane/tables/specs.h"
#include "pipelines/tables/tunnel.h"

namespace braid {

static_assert(sizeof(TunnelKey) == sizeof(SteeringKey) &&
              offsetof(TunnelKey, wire) == offsetof(SteeringKey, kind));
static_assert(Wire{kSteerIp} == Wire::kIp && Wire{kSteerGre} == Wire::kGre &&
              Wire{kSteerGreInUdp} == Wire::kGreInUdp &&
              Wire{kSteerMplsInUdp} == Wire::kMplsInUdp && Wire{kSteerEsp} == Wire::kEsp);
static_assert(3 * (kMaxTunnels + kMaxJunctions) + (kMaxInterfaces + 1) * kMaxAddresses <=
              kMaxSteeringKeys);

Steering steering_for(const TunnelIndex* tunnels, const EdgeSpec& edge) {
  Steering keys;
  const auto add = [&](const TunnelKey& key) {
    keys.insert(std::bit_cast<Steering::value_type>(key));
  };
  const auto add_replies_to = [&](const IpAddress& own) {
    add(TunnelKey::of({.v6 = own.v6}, own, Wire{kSteerEchoReply}));
  };
  if (tunnels != nullptr) {
    for (const auto& [key, match] : *tunnels) add(key);
  }
  if (const auto own = edge.addresses.find(VrfId::kDefault); own != edge.addresses.end())
    std::ranges::for_each(own->second, add_replies_to);
  for (const auto& [place, interface] : edge.interfaces) {
    if (interface.vrf == VrfId::kDefault)
      std::ranges::for_each(interface.addresses, add_replies_to, &IpPrefix::address);
  }
  return keys;
}

}  // namespace braid
