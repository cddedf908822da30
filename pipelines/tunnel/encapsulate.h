// To rewrite, a tunnel adjacency is a link like any other, with an MTU that leaves room for the
// tunnel. Here its Ethernet header gives way to the tunnel's headers and those of the real link.
#pragma once

#include "pipelines/burst/burst.h"

namespace braid {

/// For the frames that `encapsulate` will protect, in their order.
void take_sequence_numbers(Burst& burst, const Tables& tables);

/// Takes the frames that rewrite has sent into a tunnel on to a real link.
void encapsulate(Burst& burst, const Tables& tables, Counters& counters);

/// Sends a frame that the node has made over a link of any kind. Its Ethernet header is untagged
/// and need only have its type.
void send_own(Burst& burst, LinkId link, const Tables& tables, Counters& counters);

/// The link, bundle or forwarding adjacency under any IP tunnels.
LinkId link_under(LinkId link, const Tables& tables);

}  // namespace braid
