// What a route or pseudowire means for its frames, apart from where they go.
#pragma once

#include "braid/v1/config.pb.h"
#include "dataplane/tables/specs.h"

namespace braid {

/// For a route that forwards.
RouteSpec spec_of(const v1::LabelRoute& route, const Capabilities& node);
RouteSpec spec_of(const v1::IpRoute& route, const Capabilities& node);
RouteSpec spec_of(const v1::Pseudowire& pseudowire, const Capabilities& node);
RouteSpec spec_of(const v1::Junction& junction, const Capabilities& node);

}  // namespace braid
