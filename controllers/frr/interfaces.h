#pragma once

#include "controllers/frr/fpm.h"
#include "controllers/frr/objects.h"
#include "controllers/linux_view.h"

namespace braid::frr {

/// Linux's VRFs, interfaces and addresses as Braid's.
struct Interfaces {
  Interfaces(const LinuxView& linux_view, Objects& objects);
  Interfaces() = default;

  std::vector<Held> held;
  /// The node's addresses that are on no subnet of Braid's, such as its loopbacks.
  std::set<RouteKey> local_routes;
};

}  // namespace braid::frr
