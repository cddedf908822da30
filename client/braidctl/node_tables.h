// The tables of the answers to GetStatus and GetHistory.
#pragma once

#include "braid/v1/braid.pb.h"
#include "common/cli/table.h"

namespace braid::ctl {

Table node_table(const v1::Status& status);
Table owners_table(const v1::Status& status);
Table overrides_table(const v1::Status& status);
Table history_table(const v1::History& history);

}  // namespace braid::ctl
