#pragma once

#include "pipelines/burst/burst.h"

namespace braid {

/// Counts each frame on the route that forwards it. If there are many, look_up has asked for the
/// counters, and by now they are in the cache.
void count_routes(const Burst& burst, Counters& counters);

}  // namespace braid
