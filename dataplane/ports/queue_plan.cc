#include "dataplane/ports/queue_plan.h"

#include <algorithm>

namespace braid {

QueuePlan plan_queues(const DeviceSettings& settings, QueueLimits limits, size_t workers,
                      size_t first_worker) {
  const DriverHabits habits = habits_of(settings.device);
  const size_t unless_told = habits.peer_limits_queues ? 1 : workers;
  const auto wanted = static_cast<uint16_t>(
      std::min<size_t>(workers, settings.queue_sets != 0 ? settings.queue_sets : unless_told));

  QueuePlan plan{.workers = workers, .first_worker = first_worker, .set_size = settings.tx_queues};
  plan.tx_sets = std::min<uint16_t>(wanted, limits.tx / plan.set_size);
  plan.rx_queues = std::min(wanted, limits.rx);
  if (habits.pairs_queues || habits.peer_limits_queues || limits.polls_pairs)
    plan.rx_queues = plan.tx_queues();
  if (habits.fills_all_rx_queues) plan.rx_queues = limits.rx;
  return plan;
}

}  // namespace braid
