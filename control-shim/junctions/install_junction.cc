// Installer's part for junctions: a group, and a route to it for each label.
#include "control-shim/junctions/shape.h"
#include "control-shim/lsp_ping/fecs.h"
#include "control-shim/state/installer.h"
#include "control-shim/state/route_specs.h"

namespace braid {

void Installer::put_groups(const internal::Crossing& crossing, bool encapsulates,
                           BucketTableId& group, BucketTableId& backup) {
  HopSetSpec hops = next_hops_of(crossing.next_hops());
  HopSetSpec backups = next_hops_of(crossing.backup_next_hops());
  if (encapsulates) {
    enter_ip_tunnel(crossing.in_force(), crossing.next_hops(), hops);
    enter_ip_tunnel(crossing.in_force(), crossing.backup_next_hops(), backups);
  }
  if (const auto share = Shape(crossing.in_force()).egress_share; crossing.has_in_force() && share)
    hops.hops.push_back({.link = LinkId::kHere, .share = static_cast<Share>(*share)});
  if (!backups.hops.empty() || backup != BucketTableId{}) {
    store_.change_group(made(backup), backups);
    hops.backup = backup;
  }
  store_.change_group(made(group), hops);
}

void Installer::put(const internal::Crossing& crossing) {
  const v1::Junction& junction = crossing.in_force();
  const Shape shape(junction);
  InstalledJunction& installed = junctions_[crossing.tunnel_id()];
  const bool is_ip = is_ip_tunnel(junction.type());
  put_groups(crossing, is_ip && shape.ingress, installed.group, installed.backup);
  const FecBinding binding{.own = junction.has_fec() ? std::optional(fec_of(junction.fec()))
                                                     : std::nullopt};
  fecs().set(installed.group, binding);

  if (is_ip && !shape.entrances.empty()) {
    // What passes through a transit ingress has its headers already.
    if (shape.ingress)
      put_groups(crossing, false, installed.transit_group, installed.transit_backup);
    return match_ip_tunnel(junction, shape.ingress ? installed.transit_group : installed.group,
                           installed);
  }
  unmatch_ip_tunnel(crossing.tunnel_id(), installed);
  if (!crossing.has_in_force() || is_ip) return;

  RouteSpec spec = spec_of(junction, capabilities_);
  spec.operand = raw(vrf_id(junction.vrf()));
  spec.action = shape.action();
  if (spec.action != Action::kPop) spec.group = installed.group;
  for (const internal::HeldLabel& held : crossing.labels()) {
    store_.set_route(Label{held.label()}, spec);
    fecs().set(Label{held.label()}, binding);
  }
}

void Installer::erase(CrossingKind, const std::string& tunnel_id) {
  InstalledJunction junction = junctions_.extract(tunnel_id).mapped();
  unmatch_ip_tunnel(tunnel_id, junction);
  fecs().set(junction.group, {});
  for (const BucketTableId group :
       {junction.group, junction.backup, junction.transit_group, junction.transit_backup}) {
    if (group != BucketTableId{}) store_.erase_group(group);
  }
}

/// Before anything is put, since a label can change hands within a batch.
void Installer::vacate_labels(const Batch& batch) {
  const auto vacate = [&](uint32_t label) {
    store_.erase_route(Label{label});
    fecs().set(Label{label}, {});
  };
  for (const auto& [label, change] : batch.of<LabelRouteKind>()) {
    if (change.deletes()) vacate(label);
  }
  for (const auto& [label, change] : batch.of<LabelClaimKind>()) {
    const auto old = objects_.of<LabelClaimKind>().find(label);
    if (old != objects_.of<LabelClaimKind>().end() &&
        !unpack<LabelClaimKind>(old->second).tunnel_id().empty())
      vacate(label);
  }
}

}  // namespace braid
