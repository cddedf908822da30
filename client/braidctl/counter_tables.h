// The totals, and what the node is attached by.
#pragma once

#include "braid/v1/status.pb.h"
#include "common/cli/table.h"

namespace braid::ctl {

Table totals_table(const v1::Counters& counters);
Table ports_table(const v1::Counters& counters);
Table lags_table(const v1::Counters& counters);
Table links_table(const v1::Counters& counters);
Table neighbors_table(const v1::Counters& counters);
Table slow_path_table(const v1::Counters& counters);
Table sflow_table(const v1::Counters& counters);
Table workers_table(const v1::Counters& counters);
Table interfaces_table(const v1::Counters& counters);
Table vrfs_table(const v1::Counters& counters);

/// In the local time zone.
std::string time_of(uint64_t unix_ms);
/// Empty if the daemon gave none.
std::string advice_on(const v1::Counters& counters, const std::string& reason);

}  // namespace braid::ctl
