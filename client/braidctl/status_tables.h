#pragma once

#include "braid/v1/status.pb.h"
#include "common/cli/table.h"

namespace braid::ctl {

Table junctions_table(const v1::Counters& counters);
Table adaptive_table(const v1::Counters& counters);
Table bfd_table(const v1::Counters& counters);
Table tunnels_table(const v1::Counters& counters);

inline std::string up_or_down(bool up) { return up ? "up" : "down"; }

/// Such as 10, or 10.20 with a second tag.
template <class Tagged>
std::string vlans_of(const Tagged& object) {
  return std::to_string(object.vlan()) +
         (object.inner_vlan() == 0 ? "" : "." + std::to_string(object.inner_vlan()));
}

}  // namespace braid::ctl
