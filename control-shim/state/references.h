// What each object needs of the others.
#pragma once

#include "control-shim/state/fields.h"
#include "control-shim/state/kinds.h"

namespace braid {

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

}  // namespace braid
