#pragma once

#include <stop_token>

#include "dataplane/workers/idler.h"
#include "dataplane/workers/sampler.h"
#include "dataplane/workers/transmitter.h"

namespace braid {

/// One polling loop. It runs each burst to completion. While its own queues leave it time, it takes
/// turns at those of other workers that are behind.
class Worker {
 public:
  Worker(Station& station, Counters& counters, bool shares_cpu);

  void run(Readers::Reader& reader, IdleSettings idle, const std::stop_token& stop);

 private:
  /// A burst, and what becomes of it.
  struct Load {
    Burst burst;
    Transmitter transmitter;
    std::vector<FrameSample> samples;
  };

  void forward(std::span<Load> loads, const Tables& tables, const WorkerWiring& owner,
               Turns::Ticket ticket);

  /// Each returns how many frames it found.
  uint32_t serve(const RxQueue& rx, const WorkerWiring& owner, Readers::Reader& reader);
  static uint32_t receive(const RxQueue& rx, const Tables& tables, Burst& burst);
  uint32_t serve_outboxes(const WorkerWiring& wiring, const Tables& tables);

  Station& station_;
  Counters& counters_;
  Patience patience_;
  std::vector<Load> loads_;
  SampleChooser chooser_;
};

}  // namespace braid
