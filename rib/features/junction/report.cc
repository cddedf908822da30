#include "rib/features/junction/report.h"

#include <fmt/format.h>

#include "rib/features/junction/install.h"
#include "rib/features/junction/shape.h"
#include "rib/features/tunnel/adjacencies.h"
#include "rib/model/pages.h"

namespace braid {
namespace {

struct AnnouncedJunctions : Part {
  /// Hashes of what was last said.
  struct Said {
    size_t notify = 0;
    size_t labels = 0;
    std::string owner;
  };
  absl::flat_hash_map<std::string, Said> said;
};

void add_labels(const ActiveJunction& active, const Shape& latest, v1::JunctionStatus& status) {
  const Shape shape(active.in_force());
  for (const internal::HeldLabel& held : active.labels()) {
    if (std::ranges::count(latest.entrances, held.holder(), &Shape::Entrance::holder) == 0)
      status.add_old_labels(held.label());
    for (const Shape::Entrance& entrance : shape.entrances) {
      if (entrance.holder != held.holder() || is_static(active.in_force())) continue;
      v1::LabelAnnouncement& announcement = *status.add_labels();
      announcement.set_node(entrance.node);
      announcement.set_owner(status.owner());
      v1::LabelBinding& binding = *announcement.mutable_binding();
      binding.set_tunnel_id(active.tunnel_id());
      binding.set_version(active.in_force().version());
      binding.set_link(entrance.link);
      binding.set_label(held.label());
    }
  }
}

void add_hops(const State& state, const ActiveJunction& active, v1::JunctionStatus& status) {
  const InstalledJunction& installed =
      state.part<InstalledJunctions>().published(active.tunnel_id());
  describe_next_hops(state, active.next_hops(), installed.group, *status.mutable_next_hops());
  describe_next_hops(state, active.backup_next_hops(), installed.backup,
                     *status.mutable_backup_next_hops());
  if (!state.tables.is_on_backup(installed.group)) {
    for (v1::NextHopState& hop : *status.mutable_backup_next_hops()) hop.set_fraction(0);
  }
  // The share that leaves here comes after the next hops.
  const BucketCounts buckets = state.tables.buckets(installed.group);
  status.set_egress_fraction(static_cast<double>(buckets[active.next_hops_size()]) / kBuckets);
}

std::vector<std::string> troubles_of(const ActiveJunction& active,
                                     const v1::JunctionStatus& status) {
  std::vector<std::string> troubles;
  for (const v1::Nhop& nhop : Shape(active.in_force()).nhops) {
    if (nhop.backup() || nhop.share() == 0) continue;
    const auto hop = std::ranges::find(status.next_hops(), nhop.link(), &v1::NextHopState::link);
    if (hop == status.next_hops().end()) {
      troubles.push_back("the label from " + kLinks.title(nhop.link()) + " was withdrawn");
    } else if (!hop->up()) {
      troubles.push_back(kLinks.title(nhop.link()) + " is down");
    }
  }
  return troubles;
}

void judge(const ActiveJunction& active, v1::JunctionStatus& status) {
  const auto carries = [](const auto& hops) {
    return std::ranges::any_of(hops,
                               [](const v1::NextHopState& hop) { return hop.fraction() > 0; });
  };
  std::vector<std::string> troubles = troubles_of(active, status);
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

void add_traffic(const State& state, v1::JunctionStatus& status) {
  const ActiveJunction active = state.objects.get(kActiveJunctions, status.tunnel_id());
  std::vector<Cell> routes = {state.part<InstalledJunctions>().published(status.tunnel_id()).route};
  for (const internal::HeldLabel& held : active.labels())
    routes.push_back(state.tables.published_route(Label{held.label()}));
  std::erase(routes, Cell::kNoRoute);
  for (const Cell route : routes) {
    const Traffic traffic =
        state.tables.counters().route(state.tables.tables().route(route).counter);
    status.set_packets(status.packets() + traffic.packets);
    status.set_bytes(status.bytes() + traffic.bytes);
  }
}

v1::Event event_of(const v1::LabelAnnouncement& label) {
  v1::Event event;
  *event.mutable_label() = label;
  return event;
}

v1::Event event_of(const v1::JunctionStatus& status) {
  v1::Event event;
  *event.mutable_notify() = status;
  return event;
}

void announce_junction(State& state, const std::string& tunnel_id, EventLog& events) {
  auto& said = state.part<AnnouncedJunctions>().said;
  if (state.objects.find(kJunctions, tunnel_id) == nullptr) {
    if (!said.contains(tunnel_id)) return;
    v1::JunctionStatus gone;
    gone.set_tunnel_id(tunnel_id);
    gone.set_owner(said.extract(tunnel_id).mapped().owner);
    gone.set_deleted(true);
    return events.add(event_of(gone));
  }
  const v1::JunctionStatus status = describe_junction(state, tunnel_id);
  AnnouncedJunctions::Said now{.notify = absl::HashOf(status.SerializeAsString()),
                               .owner = status.owner()};
  for (const v1::LabelAnnouncement& label : status.labels())
    now.labels = absl::HashOf(now.labels, label.SerializeAsString());
  const AnnouncedJunctions::Said before = std::exchange(said[tunnel_id], now);
  for (const v1::LabelAnnouncement& label : status.labels()) {
    if (now.labels != before.labels) events.add(event_of(label));
  }
  if (now.notify != before.notify) events.add(event_of(status));
}

}  // namespace

v1::JunctionStatus describe_junction(const State& state, const std::string& tunnel_id) {
  const Packed& packed = state.objects.require(kJunctions, "", tunnel_id);
  const v1::Junction junction = kJunctions.unpack(packed);
  const ActiveJunction active = state.objects.get(kActiveJunctions, tunnel_id);
  const Shape shape(junction);
  v1::JunctionStatus status;
  status.set_tunnel_id(tunnel_id);
  status.set_owner(state.objects.owners.name_of(packed));
  status.set_version(junction.version());
  status.set_role(shape.role());
  for (const auto& [id, mbps] : shape.downstream_mbps) {
    v1::SubLspStatus& sub_lsp = *status.add_sub_lsps();
    sub_lsp.set_id(id);
    sub_lsp.set_downstream_mbps(mbps);
  }
  const bool waits = active.in_force().SerializeAsString() != junction.SerializeAsString();
  for (const v1::Nhop& nhop : shape.nhops) {
    if (waits && !nhop.backup() &&
        state.objects.find(kLabelBindings,
                           BindingKey{tunnel_id, junction.version(), nhop.link()}.key()) == nullptr)
      status.add_waiting_for(nhop.link());
  }
  if (active.has_in_force()) {
    status.set_forwarding_version(active.in_force().version());
    if (is_static(active.in_force()) && shape.role() != v1::JUNCTION_ROLE_INGRESS)
      status.set_static_label(active.in_force().label());
    add_labels(active, shape, status);
    add_hops(state, active, status);
  }
  judge(active, status);
  return status;
}

void report_junctions(const State& state, const v1::CountersRequest& request,
                      v1::Counters& report) {
  const auto add = [&](const Packed& packed) {
    v1::JunctionStatus& status = *report.add_junctions() =
        describe_junction(state, kJunctions.unpack(packed).tunnel_id());
    if (status.has_forwarding_version()) add_traffic(state, status);
    return true;
  };
  add_named(state.objects, kJunctions, "junctions", request.junctions(), std::identity(), add);
  if (!request.has_from_junction()) return;
  if (const Key* next = add_page(state.objects, kJunctions, request.from_junction(), add))
    report.set_next_junction(next->bytes());
}

void announce_junctions(State& state, const Aftermath& aftermath) {
  std::set<std::string> tunnels;
  for (const auto& [key, object] : aftermath.edits) tunnels.insert(key.bytes());
  if (aftermath.plan != nullptr) {
    for (const auto& [key, object] : aftermath.plan->edits(kLabelBindings))
      tunnels.insert(BindingKey::of(key).tunnel_id);
  }
  std::set<std::string> links;
  for (const LinkId id : aftermath.flapped) {
    if (const std::string* name = state.part<LinkNames>().find(id, Version::kPublished))
      links.insert(*name);
    if (const auto adjacency = published_tunnel_adjacency(state, id)) links.insert(adjacency->link);
  }
  for (const std::string& link : links) {
    const Holders* users = state.relations.holders(kJunctionsOnLinks, link);
    if (users == nullptr) continue;
    for (const Packed& active : *users) tunnels.insert(kActiveJunctions.unpack(active).tunnel_id());
  }
  for (const std::string& id : tunnels) announce_junction(state, id, aftermath.events);
}

void catch_up_on_junctions(const State& state, std::vector<v1::Event>& events) {
  for (const auto& [key, packed] : state.objects.in_force(kJunctions)) {
    const v1::JunctionStatus status = describe_junction(state, key.bytes());
    for (const v1::LabelAnnouncement& label : status.labels()) events.push_back(event_of(label));
    events.push_back(event_of(status));
  }
}

}  // namespace braid
