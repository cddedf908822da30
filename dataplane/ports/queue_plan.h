// Which worker uses which of a device's queues.
#pragma once

#include <cstddef>
#include <cstdint>

#include "dataplane/ports/drivers.h"

namespace braid {

struct QueueLimits {
  uint16_t rx = 0;
  uint16_t tx = 0;
  bool polls_pairs = false;
};

/// A set is one TX queue for each that next hops can name. Where there are fewer sets than workers,
/// several share one.
struct QueuePlan {
  size_t workers = 1;
  size_t first_worker =
      0;  // varies by port, so that single-queue devices don't all load one worker
  uint16_t rx_queues = 0;
  uint16_t tx_sets = 0;
  uint16_t set_size = 1;

  uint16_t tx_queues() const { return tx_sets * set_size; }
  size_t rx_owner(uint16_t queue) const { return (first_worker + queue) % workers; }
  size_t set_owner(uint16_t set) const { return (first_worker + set) % workers; }
  bool is_shared(uint16_t set) const { return set + size_t{tx_sets} < workers; }
  uint16_t set_of(size_t worker) const {
    return static_cast<uint16_t>((worker + workers - first_worker) % workers % tx_sets);
  }
};

/// `tx_sets` is 0 if the device has too few TX queues for even one set.
QueuePlan plan_queues(const DeviceSettings& settings, QueueLimits limits, size_t workers,
                      size_t first_worker);

}  // namespace braid
