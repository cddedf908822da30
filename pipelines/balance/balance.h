#pragma once

#include "pipelines/burst/burst.h"

namespace braid {

/// Chooses a next hop by each frame's hash.
void balance(Burst& burst, const Tables& tables);

}  // namespace braid
