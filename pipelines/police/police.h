#pragma once

#include "pipelines/burst/burst.h"

namespace braid {

/// Marks or drops what exceeds its route's bandwidth.
void police(Burst& burst, const Tables& tables, Counters& counters);

}  // namespace braid
