// The rules for what label routes, IP routes and pseudowires have in common. Each throws a Problem.
#pragma once

#include "rib/features/route/forwarding.h"

namespace braid {

/// What a route's kind asks of every next hop that the route can take.
struct HopNeeds {
  bool pseudowire_label = false;  // as its last
  bool spreads_frames = false;    // a stitch that makes its flow label from the frame
  bool no_php = false;
  bool one_flow = false;
};

void check_forwarding(const Forwarding& route, bool pushes_flow_label);
void relate_forwarding(const Forwarding& route, HopNeeds needs, Relations& relations);
void check_forwarding_in(const View& view, const Forwarding& route, HopNeeds needs);

}  // namespace braid
