// Which IP packets the XDP program takes from Linux.
#pragma once

#include <array>
#include <cstdint>
#include <set>

#include "dataplane/xdp/steering_key.h"

namespace braid {

struct EdgeSpec;
struct TunnelIndex;

/// The bytes of each SteeringKey.
using Steering = std::set<std::array<uint8_t, sizeof(SteeringKey)>>;

/// More than the tunnels, the junctions and the node's addresses can need together.
inline constexpr uint32_t kMaxSteeringKeys = 1U << 19;

/// `tunnels` may be null.
Steering steering_for(const TunnelIndex* tunnels, const EdgeSpec& edge);

}  // namespace braid
