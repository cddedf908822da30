#pragma once

#include "pipelines/burst/burst.h"

namespace braid {

/// Finds the routes of the burst's labelled frames, going past the labels that end at this node,
/// and those of its pseudowires. Returns their traits. `counters` may be null.
TraitsSummary look_up_labels(Burst& burst, const Tables& tables, Counters* counters);

/// The definition of look_up_labels, for one frame.
void look_up_frame(Burst& burst, size_t i, const Tables& tables, Counters* counters);

}  // namespace braid
