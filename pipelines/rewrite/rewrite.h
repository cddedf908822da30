#pragma once

#include "pipelines/burst/burst.h"

namespace braid {

/// Writes the outgoing labels and Ethernet header.
void rewrite(Burst& burst, const Tables& tables);

}  // namespace braid
