#pragma once

#include <span>

#include "dataplane/workers/wiring.h"
#include "pipelines/burst/burst.h"
#include "pipelines/burst/counters.h"

namespace braid {

/// Sends, hands to the slow path, or frees and counts every frame of a burst. It never waits for
/// room in a queue. Of its three steps only `send` needs the turn, so the other two do what they
/// can.
class Transmitter {
 public:
  Transmitter(Counters& counters, Patience patience) : counters_(counters), patience_(patience) {}

  void sort(Burst& burst, const Tables& tables, const WorkerWiring& by);
  void send(Burst& burst, const Tables& tables, const WorkerWiring& by);
  void count(const Burst& burst);

  /// Sends what the slow path has left for these queues, and returns how many frames that was.
  uint32_t send_for_slow_path(const WorkerWiring::Outbox& outbox, const Tables& tables);

 private:
  /// A burst's frames for one queue.
  struct Run {
    const TxQueue* queue;
    rte_mbuf** mbuf;
    uint64_t frames;  // a bit for each
    uint32_t bytes;
  };

  void sort_by_queue(const Burst& burst, const Tables& tables, const WorkerWiring& by);
  void settle(Burst& burst, const Tables& tables, const WorkerWiring& by);
  uint32_t to_device(const TxQueue& queue, std::span<rte_mbuf*> frames, const Tables& tables) const;
  void drop_unsent(const TxQueue& queue, std::span<rte_mbuf*> frames, const Tables& tables);
  static void leave_uncounted(Burst& burst, Run& run, uint32_t but_for_first);

  Counters& counters_;
  Patience patience_;
  const Kernels& kernels_ = *usable_kernels().back();
  Burst::Column<Run> runs_{};
  size_t run_count_ = 0;
  bool is_one_run_ = false;
  Burst::Column<rte_mbuf*> sorted_{};
};

}  // namespace braid
