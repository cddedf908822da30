// Which IP packets the XDP program takes from Linux.
#pragma once

#include <array>
#include <cstdint>
#include <map>

#include "dataplane/xdp/steering_key.h"

namespace braid {

struct EndpointChanges;

/// The bytes of each SteeringKey that is wanted from now on (true) or no longer (false).
using SteeringChanges = std::map<std::array<uint8_t, sizeof(SteeringKey)>, bool>;

/// More than the tunnels, the junctions and the node's addresses can need together.
inline constexpr uint32_t kMaxSteeringKeys = 1U << 19;

SteeringChanges steering_for(const EndpointChanges& changes);

}  // namespace braid
