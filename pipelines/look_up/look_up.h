#pragma once

#include "pipelines/burst/burst.h"

namespace braid {

/// Finds each frame's route: by its labels, its tunnel or its prefix. `counters` may be null.
void look_up(Burst& burst, const Tables& tables, Counters* counters);

/// Like look_up, but it opens no tunnel, and so leaves the frames as they are.
void look_at(Burst& burst, const Tables& tables);

}  // namespace braid
