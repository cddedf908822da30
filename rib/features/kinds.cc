#include "rib/features/group/group.h"
#include "rib/features/interface/interface.h"
#include "rib/features/ip_route/ip_route.h"
#include "rib/features/junction/junction.h"
#include "rib/features/label_route/label_route.h"
#include "rib/features/link/link.h"
#include "rib/features/node/node.h"
#include "rib/features/port/port.h"
#include "rib/features/pseudowire/pseudowire.h"
#include "rib/features/runtime/runtime.h"
#include "rib/features/tunnel/tunnel.h"
#include "rib/features/vrf/vrf.h"

namespace braid {

std::span<const Kind* const> all_kinds() {
  static const auto kAll = std::to_array<const Kind*>({
      &kNode,
      &kRuntime,
      &kPorts,
      &kVrfs,
      &kInterfaces,
      &kLinks,
      &kTunnels,
      &kGroups,
      &kJunctions,
      &kLabelBindings,
      &kActiveJunctions,
      &kLabelClaims,
      &kPseudowires,
      &kLabelRoutes,
      &kIpRoutes,
  });
  return kAll;
}

}  // namespace braid
