// Installer's part for junctions: a group, and a route to it for each label.
#include "control-shim/junctions/shape.h"
#include "control-shim/state/installer.h"
#include "control-shim/state/route_specs.h"

namespace braid {

void Installer::put(const internal::Crossing& crossing) {
  const v1::Junction& junction = crossing.in_force();
  const Shape shape(junction);
  InstalledJunction& installed = junctions_[crossing.tunnel_id()];
  HopSetSpec hops = next_hops_of(crossing.next_hops());
  if (crossing.has_in_force() && shape.egress_share)
    hops.hops.push_back({.link = LinkId::kHere, .share = static_cast<Share>(*shape.egress_share)});
  if (!crossing.backup_next_hops().empty() || installed.backup != SpreadId{}) {
    store_.change_group(made(installed.backup), next_hops_of(crossing.backup_next_hops()));
    hops.backup = installed.backup;
  }
  store_.change_group(made(installed.group), hops);
  if (!crossing.has_in_force()) return;

  RouteSpec spec = spec_of(junction, capabilities_);
  spec.operand = raw(vrf_id(junction.vrf()));
  if (shape.egress_share) spec.action = shape.nhops.empty() ? Action::kPop : Action::kSplit;
  if (spec.action != Action::kPop) spec.group = installed.group;
  for (const internal::HeldLabel& held : crossing.labels())
    store_.set_route(Label{held.label()}, spec);
}

void Installer::erase(CrossingKind, const std::string& tunnel_id) {
  const InstalledJunction junction = junctions_.extract(tunnel_id).mapped();
  store_.erase_group(junction.group);
  if (junction.backup != SpreadId{}) store_.erase_group(junction.backup);
}

/// Before anything is put, since a label can change hands within a batch.
void Installer::vacate_labels(const Batch& batch) {
  for (const auto& [label, change] : batch.of<LabelRouteKind>()) {
    if (change.deletes()) store_.erase_route(Label{label});
  }
  for (const auto& [label, change] : batch.of<LabelClaimKind>()) {
    const auto old = objects_.of<LabelClaimKind>().find(label);
    if (old != objects_.of<LabelClaimKind>().end() &&
        !unpack<LabelClaimKind>(old->second).tunnel_id().empty())
      store_.erase_route(Label{label});
  }
}

}  // namespace braid
