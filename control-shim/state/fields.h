// What the objects' fields mean, with the defaults of those that are left out.
#pragma once

#include "control-shim/state/kinds.h"
#include "control-shim/state/multipath.h"

namespace braid {

inline const std::string& local_link_of(const v1::Phop& phop) {
  return phop.local_link().empty() ? phop.link() : phop.local_link();
}

template <class Route>
Demand demand_of(const Route& route) {
  return {.lsp = route.has_multipath() ? &route.multipath() : nullptr,
          .bandwidth_mbps = route.bandwidth().mbps(),
          .pushes_entropy_label = route.entropy_label()};
}

/// A junction's own label is each next hop's last, and the pair must outlast any via labels above.
template <class Route>
uint32_t pair_below_of(const Route& route) {
  if (route.entropy().has_below()) return route.entropy().below();
  return route.junction().empty() ? 1 : kMaxPushedLabels;
}

template <class Weighted>
uint32_t share_of(const Weighted& member) {
  return member.has_share() ? member.share() : 1;
}
inline uint32_t mtu_of(const v1::Port& port) { return port.has_mtu() ? port.mtu() : 1500; }
inline uint32_t tx_queues_of(const v1::Port& port) { return std::max(port.tx_queues(), 1U); }

inline bool is_ip_tunnel(v1::TunnelType type) {
  return type != v1::TUNNEL_TYPE_SIGNALLED_LABEL && type != v1::TUNNEL_TYPE_STATIC_LABEL;
}

inline bool pops(const v1::NextHop& hop) {
  return hop.labels().empty() || hop.labels(0) == raw(Label::kImplicitNull);
}

}  // namespace braid
