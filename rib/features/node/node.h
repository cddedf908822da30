// The node's own settings.
#pragma once

#include "common/ip_address.h"
#include "rib/model/kind.h"

namespace braid {

extern const KindOf<v1::Node>& kNode;

// What objects can watch of it, each under the empty topic.
inline constexpr Index kNodeAddresses;
inline constexpr Index kNodeMultipath;
inline constexpr Index kNodeLabelRanges;

// For the addresses of the node or of a VRF.
using Texts = google::protobuf::RepeatedPtrField<std::string>;
void check_own_addresses(Texts& addresses);
std::vector<IpAddress> parse_own_addresses(const Texts& addresses);

}  // namespace braid
