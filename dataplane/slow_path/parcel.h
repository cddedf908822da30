#pragma once

#include "dataplane/packets/packets.h"
#include "dataplane/workers/punted.h"

namespace braid {

/// A frame in the slow path's hands.
struct Parcel {
  Punted punted{};
  bool own = false;  // the node made it
  Buffer frame;
};

}  // namespace braid
