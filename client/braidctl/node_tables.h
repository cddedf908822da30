// The tables of GetStatus's answer.
#pragma once

#include "braid/v1/status.pb.h"
#include "common/cli/table.h"

namespace braid::ctl {

Table node_table(const v1::Status& status);
Table owners_table(const v1::Status& status);
Table overrides_table(const v1::Status& status);

}  // namespace braid::ctl
