#pragma once

#include "dataplane/packets/packets.h"
#include "dataplane/workers/punted.h"

namespace braid {

/// A frame in the slow path's hands.
struct Parcel {
  Punted punted{};
  bool own = false;  // the node made it
  Buffer frame;

  /// An echo request of the node's own.
  struct Ping {
    uint16_t handle = 0;
    uint32_t sequence = 0;
    bool dont_fragment = false;
  };
  std::optional<Ping> ping;
};

}  // namespace braid
