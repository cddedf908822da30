// The tables of what has next hops.
#pragma once

#include "braid/v1/status.pb.h"
#include "common/cli/table.h"

namespace braid::ctl {

Table groups_table(const v1::Counters& counters);
Table routes_table(const v1::Counters& counters);
Table ip_routes_table(const v1::Counters& counters);
Table pseudowires_table(const v1::Counters& counters);

}  // namespace braid::ctl
