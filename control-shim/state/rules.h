// What makes each object valid. Every function throws a Problem that names the field.
#pragma once

#include <vector>

#include "control-shim/state/kinds.h"
#include "control-shim/state/multipath.h"

namespace braid {

class View;

inline constexpr int kMaxWorkers = 64;

void check_name(std::string_view field, const std::string& name);
void check_own_addresses(google::protobuf::RepeatedPtrField<std::string>& addresses);

// The rules that need no other object. They also bring addresses into their canonical form.
void check_alone(v1::Node& node);
void check_alone(v1::Runtime& runtime);
void check_alone(v1::Port& port);
void check_alone(v1::Vrf& vrf);
void check_alone(v1::Interface& interface);
void check_alone(v1::Link& link);
void check_alone(v1::Tunnel& tunnel);
void check_alone(v1::Group& group);
void check_alone(v1::Junction& junction);
void check_alone(v1::LabelBinding& binding);
void check_alone(v1::Pseudowire& pseudowire);
void check_alone(v1::LabelRoute& route);
void check_alone(v1::IpRoute& route);

void check_distinct(const v1::Port& port, const std::vector<v1::Port>& earlier);
void check_tc_queues(const v1::Port& port);
/// `given` with what it leaves out taken from `running`, whose fixed fields it must not change.
v1::Port merge_port(const v1::Port& running, const v1::Port& given);

// The rules that involve other objects.
inline void check_in(const View&, const v1::Vrf&) {}
void check_in(const View& view, const v1::Interface& interface);
void check_in(const View& view, const v1::Link& link);
void check_in(const View& view, const v1::Tunnel& tunnel);
void check_in(const View& view, const v1::Group& group);
void check_in(const View& view, const v1::Junction& junction);
inline void check_in(const View&, const v1::LabelBinding&) {}
void check_in(const View& view, const internal::Crossing& crossing);
inline void check_in(const View&, const internal::LabelClaim&) {}
void check_in(const View& view, const v1::Pseudowire& pseudowire);
void check_in(const View& view, const v1::LabelRoute& route);
void check_in(const View& view, const v1::IpRoute& route);

void check_successor(const v1::Junction& old, const v1::Junction& junction);
void check_label_ranges(const v1::Node& node);
bool is_ingress(const v1::Junction& junction);

/// The rules over all interfaces and pseudowires, and over all links.
void check_attachments(const View& view);
void check_link_count(const View& view);
/// The same over all tunnels and junctions.
void check_tunnel_addresses(const View& view);

/// Whether an object asks more of those that it refers to than that they exist. Only such objects
/// are checked again when a link, a group, a junction or the node's capabilities change.
template <class Object>
bool is_particular(const Object& object) {
  bool particular = std::is_same_v<Object, v1::Pseudowire>;
  if constexpr (requires { object.next_hops(); }) {
    for (const v1::NextHop& hop : object.next_hops())
      particular |= hop.queue() != 0 || !hop.component().empty();
  }
  if constexpr (requires { object.has_multipath(); }) particular |= object.has_multipath();
  if constexpr (requires { object.has_bandwidth(); }) particular |= object.has_bandwidth();
  if constexpr (std::is_same_v<Object, v1::LabelRoute>)
    particular |= object.ttl_model() == v1::TTL_MODEL_PIPE || object.has_stitch();
  return particular;
}

inline const std::string& local_link_of(const v1::Phop& phop) {
  return phop.local_link().empty() ? phop.link() : phop.local_link();
}

/// Calls `refer(Kind{}, key)` for the objects that this one needs.
template <class Object, class Refer>
void for_each_reference(const Object& object, Refer refer) {
  const auto if_named = [&](auto kind, const std::string& name) {
    if (!name.empty()) refer(kind, name);
  };
  [[maybe_unused]] const auto refer_hop = [&](const auto& hop) {
    refer(LinkKind{}, hop.link());
    if_named(TunnelKind{}, hop.tunnel());
  };
  if constexpr (requires { object.next_hops(); }) {
    for (const v1::NextHop& hop : object.next_hops()) refer_hop(hop);
  }
  if constexpr (std::is_same_v<Object, v1::Junction>) {
    for (const v1::Nhop& nhop : object.nhops()) refer_hop(nhop);
    for (const v1::SubLsp& sub_lsp : object.sub_lsps()) {
      if_named(LinkKind{}, local_link_of(sub_lsp.upstream()));
      if_named(LinkKind{}, sub_lsp.downstream_link());
    }
  }
  if constexpr (requires { object.in_force(); }) for_each_reference(object.in_force(), refer);
  if constexpr (requires { object.group(); }) if_named(GroupKind{}, object.group());
  if constexpr (requires { object.backup_group(); }) if_named(GroupKind{}, object.backup_group());
  if constexpr (requires { object.junction(); }) if_named(JunctionKind{}, object.junction());
  if constexpr (requires { object.vrf(); }) if_named(VrfKind{}, object.vrf());
  if constexpr (requires { object.pop(); }) {
    if_named(VrfKind{}, object.pop().vrf());
    if_named(PseudowireKind{}, object.pop().pseudowire());
  }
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
