// What the daemon reads once, when it starts.
#pragma once

#include "rib/model/kind.h"

namespace braid {

inline constexpr int kMaxWorkers = 64;

extern const KindOf<v1::Runtime>& kRuntime;

/// That of a batch which is not refused, or else the defaults.
v1::Runtime runtime_in(const Batch& batch);

}  // namespace braid
