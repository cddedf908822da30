#pragma once

#include "braid/v1/status.pb.h"
#include "common/cli/table.h"

namespace braid::ctl {

Table junctions_table(const v1::Counters& counters);
Table bfd_table(const v1::Counters& counters);
Table tunnels_table(const v1::Counters& counters);

inline std::string up_or_down(bool up) { return up ? "up" : "down"; }
/// Such as `up`, or `degraded: link "east" is down`.
std::string state_of(const v1::JunctionStatus& junction);
std::string state_of(const v1::BfdSession& session);
std::string state_of(const v1::AssociationStatus& key);

}  // namespace braid::ctl
