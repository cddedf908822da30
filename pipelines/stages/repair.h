#pragma once

#include "pipelines/tables/tables.h"

namespace braid {

/// The next hop of a flow among those that start at `first`. While the tables lag the outages, a
/// flow whose own has failed gets another, or one of the backup group, or Cell::kUnreachable.
Cell choose_hop(const Tables& tables, SpreadId spread, Cell first, uint32_t hash);

}  // namespace braid
