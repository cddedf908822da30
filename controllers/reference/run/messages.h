// A plan as the objects of the nodes' API.
#pragma once

#include "braid/v1/config.pb.h"
#include "controllers/paths/planner.h"

namespace braid::controller {

/// The IDs differ, since one cannot change its E bit. The ID before each is kept free.
inline constexpr uint32_t kFirstWeightedSubLsp = 1;
inline constexpr uint32_t kFirstEqualSubLsp = 0x4001;

/// By way: the static label that the node pops to send a packet that way. Bridges and backups are
/// stacks of these, so they need no state of their own. A link keeps its labels when others come
/// and go, unless two names hash alike.
std::vector<uint32_t> link_labels(const Network& network);

/// The JUNCTION messages by node, without a version.
std::map<std::string, v1::Junction> junction_messages(const Network& network, const Tunnel& tunnel,
                                                      std::span<const uint32_t> labels);

v1::IpRoute steering_route(const Intent& intent, const std::string& prefix);

/// Copies what a controller may have put there. As the default owner it shares its objects with the
/// operator, such as a pseudowire that steers into a junction, so CloseResync's sweep is not used.
void add_owned(const v1::Config& state, v1::Config& owned);

}  // namespace braid::controller
