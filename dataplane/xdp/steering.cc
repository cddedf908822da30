#include "dataplane/xdp/steering.h"

#include <bit>

#include "dataplane/lsp_ping/exchange.h"
#include "dataplane/tables/edge_store.h"

namespace braid {

static_assert(sizeof(TunnelKey) == sizeof(SteeringKey) &&
              offsetof(TunnelKey, wire) == offsetof(SteeringKey, kind));
static_assert(Wire{kSteerIp} == Wire::kIp && Wire{kSteerGre} == Wire::kGre &&
              Wire{kSteerGreInUdp} == Wire::kGreInUdp &&
              Wire{kSteerMplsInUdp} == Wire::kMplsInUdp && Wire{kSteerEsp} == Wire::kEsp);
static_assert(kSteerProbePort == kProbePort);
static_assert(4 * (kMaxTunnels + kMaxJunctions) + (kMaxInterfaces + 1) * kMaxAddresses <=
              kMaxSteeringKeys);

SteeringChanges steering_for(const EndpointChanges& changes) {
  SteeringChanges keys;
  const auto set = [&](const TunnelKey& key, bool wanted) {
    keys[std::bit_cast<SteeringChanges::key_type>(key)] = wanted;
  };
  for (const auto& [key, present] : changes.tunnels) set(key, present);
  for (const auto& [key, present] : changes.senders)
    set({key.addresses, key.v6, static_cast<Wire>(kSteerTooBig + raw(key.wire))}, present);
  for (const auto& [own, present] : changes.addresses)
    set(TunnelKey::of({.v6 = own.v6}, own, Wire{kSteerEchoReply}), present);
  return keys;
}

}  // namespace braid
