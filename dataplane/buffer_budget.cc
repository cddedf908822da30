#include "dataplane/buffer_budget.h"

#include <algorithm>

#include "dataplane/ports/buffer_pool.h"
#include "dataplane/ports/drivers.h"
#include "dataplane/workers/handover.h"
#include "dataplane/workers/turns.h"
#include "pipelines/burst/burst.h"

namespace braid {

/// Enough to fill every queue and ring at once, so that one jammed port cannot starve the others.
uint32_t buffer_count(const DataplaneSettings& settings) {
  if (settings.buffers != 0) return settings.buffers;
  const size_t workers = settings.worker_cpus.size();
  const bool has_host = std::ranges::any_of(
      settings.devices, [](const DeviceSettings& port) { return !port.host_interface.empty(); });
  const size_t classes = has_host ? kPuntClasses.size() : raw(Punt::kHostRouting);
  size_t count =
      classes * kPuntBurst + workers * (2 * BufferPool::kCacheSize + kBurstsPerTurn * kBurstSize);
  for (const DeviceSettings& device : settings.devices) {
    if (device.device.empty()) continue;
    const size_t queue = std::max<size_t>(descriptors_for(device), Handover::kSize);
    count += workers * (1 + device.tx_queues) * queue + extra_buffers_for(device);
  }
  return static_cast<uint32_t>(count);
}

uint16_t data_room(const DataplaneSettings& settings) {
  uint16_t room = RTE_MBUF_DEFAULT_DATAROOM;
  for (const DeviceSettings& device : settings.devices)
    room = std::max(room, data_room_for(device));
  return room;
}

size_t memory_on_each_node(const DataplaneSettings& settings) {
  return kMemoryBesideBuffers + BufferPool::memory_for(buffer_count(settings), data_room(settings));
}

}  // namespace braid
