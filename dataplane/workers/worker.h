#pragma once

#include <stop_token>

#include "dataplane/workers/idler.h"
#include "dataplane/workers/transmitter.h"

namespace braid {

/// One polling loop. It runs each burst to completion.
class Worker {
 public:
  Worker(WorkerWiring& wiring, Counters& counters);

  void run(Readers::Reader& reader, IdleSettings idle, const std::stop_token& stop);

 private:
  uint32_t receive(const RxQueue& rx, const Tables& tables);
  uint32_t receive(const WorkerWiring::Inbox& inbox, const Tables& tables);
  void spread(const RxQueue& rx, const Tables& tables);
  void forward_burst(const Tables& tables);

  Burst burst_;
  WorkerWiring& wiring_;
  Counters& counters_;
  Transmitter transmitter_;
  std::vector<std::vector<rte_mbuf*>> by_worker_;
};

}  // namespace braid
