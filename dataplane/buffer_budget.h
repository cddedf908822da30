// How many packet buffers the settings take, and how large.
#pragma once

#include "dataplane/platform/settings.h"

namespace braid {

/// For queues, rings and drivers.
inline constexpr size_t kMemoryBesideBuffers = size_t{48} << 20;

/// On each NUMA node that has a worker.
uint32_t buffer_count(const DataplaneSettings& settings);
uint16_t data_room(const DataplaneSettings& settings);

/// The bytes of hugepages that are enough there.
size_t memory_on_each_node(const DataplaneSettings& settings);

}  // namespace braid
