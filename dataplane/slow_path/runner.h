#pragma once

#include <stop_token>

#include "dataplane/tables/table_store.h"
#include "dataplane/workers/wiring.h"

namespace braid {

/// The slow path's thread. It takes the classes in turn, and sends through the workers' queues.
void run_slow_path(WorkerWiring& wiring, TableStore& store, rte_mempool* buffers,
                   const std::stop_token& stop);

}  // namespace braid
