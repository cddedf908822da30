#pragma once

#include <stop_token>

#include "dataplane/slow_path/neighbor_source.h"
#include "dataplane/tables/table_store.h"
#include "dataplane/workers/wiring.h"

namespace braid {

class HostInterfaces;

/// The slow path's thread. It takes the classes in turn, and sends through the workers' queues.
void run_slow_path(Wiring& all, TableStore& store, NeighborSource& neighbors, HostInterfaces& host,
                   const std::stop_token& stop);

}  // namespace braid
