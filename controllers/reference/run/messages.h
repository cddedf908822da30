// A plan as the objects of the nodes' API.
#pragma once

#include "braid/v1/config.pb.h"
#include "controllers/reference/run/link_labels.h"

namespace braid::controller {

/// The IDs differ, since one cannot change its E bit. The ID before each is kept free.
inline constexpr uint32_t kFirstWeightedSubLsp = 1;
inline constexpr uint32_t kFirstEqualSubLsp = 0x4001;

/// The JUNCTION messages by node, without a version.
std::map<std::string, v1::Junction> junction_messages(const Network& network, const Tunnel& tunnel,
                                                      LinkLabels& labels);

/// If the tunnel has one.
void add_policer(const Carriage& carriage, double mbps, v1::Junction& ingress);

/// Without a prefix.
v1::IpRoute steering_route(const Intent& intent);

/// Copies what a controller may have put there. As the default owner it shares its objects with the
/// operator, such as a pseudowire that steers into a junction, so CloseResync's sweep is not used.
void add_owned(const v1::Config& state, v1::Config& owned);

}  // namespace braid::controller
