#pragma once

#include <span>
#include <vector>

namespace braid {

/// The CPUs that the calling thread may run on.
std::vector<unsigned> allowed_cpus();

/// Confines the calling thread, and those that it starts later. False if the kernel refuses.
bool run_on(std::span<const unsigned> cpus);

int numa_node_of(unsigned cpu);

}  // namespace braid
