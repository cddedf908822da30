#include <fmt/format.h>

#include "control-shim/junctions/shape.h"
#include "control-shim/state/reports.h"

namespace braid {
namespace {

void add_labels(const internal::Crossing& crossing, const Shape& latest,
                v1::JunctionStatus& status) {
  const Shape shape(crossing.in_force());
  for (const internal::HeldLabel& held : crossing.labels()) {
    if (std::ranges::count(latest.entrances, held.holder(), &Shape::Entrance::holder) == 0)
      status.add_old_labels(held.label());
    for (const Shape::Entrance& entrance : shape.entrances) {
      if (entrance.holder != held.holder() || is_static(crossing.in_force())) continue;
      v1::LabelAnnouncement& announcement = *status.add_labels();
      announcement.set_node(entrance.node);
      v1::LabelBinding& binding = *announcement.mutable_binding();
      binding.set_tunnel_id(crossing.tunnel_id());
      binding.set_version(crossing.in_force().version());
      binding.set_link(entrance.link);
      binding.set_label(held.label());
    }
  }
}

void add_hops(const StateParts& state, const internal::Crossing& crossing,
              v1::JunctionStatus& status) {
  const Installer::InstalledJunction& installed = state.installer.junction(crossing.tunnel_id());
  describe_next_hops(state, crossing.next_hops(), installed.group, *status.mutable_next_hops());
  describe_next_hops(state, crossing.backup_next_hops(), installed.backup,
                     *status.mutable_backup_next_hops());
  if (!state.store.is_on_backup(installed.group)) {
    for (v1::NextHopState& hop : *status.mutable_backup_next_hops()) hop.set_fraction(0);
  }
  // The share that leaves here comes after the next hops.
  const BucketCounts buckets = state.store.buckets(installed.group);
  status.set_egress_fraction(static_cast<double>(buckets[crossing.next_hops_size()]) / kBuckets);
}

std::vector<std::string> troubles_of(const internal::Crossing& crossing,
                                     const v1::JunctionStatus& status) {
  std::vector<std::string> troubles;
  for (const v1::Nhop& nhop : Shape(crossing.in_force()).nhops) {
    if (nhop.backup() || nhop.share() == 0) continue;
    const auto hop = std::ranges::find(status.next_hops(), nhop.link(), &v1::NextHopState::link);
    if (hop == status.next_hops().end()) {
      troubles.push_back("the label from " + title<LinkKind>(nhop.link()) + " was withdrawn");
    } else if (!hop->up()) {
      troubles.push_back(title<LinkKind>(nhop.link()) + " is down");
    }
  }
  return troubles;
}

void judge(const internal::Crossing& crossing, v1::JunctionStatus& status) {
  const auto carries = [](const auto& hops) {
    return std::ranges::any_of(hops,
                               [](const v1::NextHopState& hop) { return hop.fraction() > 0; });
  };
  std::vector<std::string> troubles = troubles_of(crossing, status);
  if (carries(status.backup_next_hops())) troubles.emplace_back("the backup has taken over");
  if (!status.waiting_for().empty()) {
    troubles.push_back(fmt::format("version {} waits for a label from {}", status.version(),
                                   fmt::join(status.waiting_for(), ", ")));
  }
  const bool forwards = carries(status.next_hops()) || carries(status.backup_next_hops()) ||
                        status.egress_fraction() > 0;
  if (!forwards && troubles.empty()) troubles.emplace_back("every share is 0");
  status.set_state(forwards ? v1::JUNCTION_STATE_DEGRADED : v1::JUNCTION_STATE_DOWN);
  if (troubles.empty()) status.set_state(v1::JUNCTION_STATE_UP);
  status.set_reason(fmt::format("{}", fmt::join(troubles, "; ")));
}

}  // namespace

v1::JunctionStatus describe_junction(const StateParts& state, const std::string& tunnel_id,
                                     bool with_traffic) {
  const v1::Junction junction =
      unpack<JunctionKind>(state.objects.of<JunctionKind>().at(tunnel_id));
  const internal::Crossing crossing =
      unpack<CrossingKind>(state.objects.of<CrossingKind>().at(tunnel_id));
  const Shape shape(junction);
  v1::JunctionStatus status;
  status.set_tunnel_id(tunnel_id);
  status.set_version(junction.version());
  status.set_role(shape.role());
  for (const auto& [id, mbps] : shape.downstream_mbps) {
    v1::SubLspStatus& sub_lsp = *status.add_sub_lsps();
    sub_lsp.set_id(id);
    sub_lsp.set_downstream_mbps(mbps);
  }
  const bool waits = crossing.in_force().SerializeAsString() != junction.SerializeAsString();
  for (const v1::Nhop& nhop : shape.nhops) {
    if (waits && !nhop.backup() &&
        !state.objects.of<LabelBindingKind>().contains(
            {tunnel_id, junction.version(), nhop.link()}))
      status.add_waiting_for(nhop.link());
  }
  if (crossing.has_in_force()) {
    status.set_forwarding_version(crossing.in_force().version());
    if (is_static(crossing.in_force()) && shape.role() != v1::JUNCTION_ROLE_INGRESS)
      status.set_static_label(crossing.in_force().label());
    add_labels(crossing, shape, status);
    add_hops(state, crossing, status);
  }
  judge(crossing, status);

  if (!with_traffic || !crossing.has_in_force()) return status;
  const Tables& tables = state.store.tables();
  std::vector<Cell> routes = {state.installer.junction(tunnel_id).route};
  for (const internal::HeldLabel& held : crossing.labels())
    routes.push_back(tables.find(Label{held.label()}));
  for (const Cell route : routes) {
    const Traffic traffic = route == Cell::kNoRoute
                                ? Traffic()
                                : state.store.counters().route(tables.route(route).counter);
    status.set_packets(status.packets() + traffic.packets);
    status.set_bytes(status.bytes() + traffic.bytes);
  }
  return status;
}

}  // namespace braid
