#include "rib/features/link/report.h"

#include <deque>

#include "common/addresses.h"
#include "common/wall_clock.h"
#include "dataplane/tables/share_meter.h"
#include "rib/features/link/link.h"
#include "rib/features/multipath/multipath.h"
#include "rib/features/tlv/tlv.h"
#include "rib/model/change_log.h"

namespace braid {
namespace {

using Clock = std::chrono::steady_clock;

/// A new link is down until its neighbour has answered, which is not worth a line in the log.
constexpr std::chrono::seconds kTimeToComeUp{5};

struct WantedShares : Part {
  std::optional<ShareMeter> meter;
};

struct AnnouncedLinks : Part {
  struct Known {
    bool is_up = false;
    uint64_t since_unix_ms = 0;
    std::optional<Clock::time_point> complaint_due;  // while it has never been up
  };
  absl::flat_hash_map<std::string, Known> links;
  std::deque<std::pair<Clock::time_point, std::string>> complaints;  // by when they are due
  std::map<NeighborKey, std::pair<BfdState, uint64_t>> sessions;     // and their failures
  ChangeLog link_log, session_log, neighbor_log;  // apart, so that many hosts hide no link
};

v1::BfdState in_api(BfdState state) {
  static_assert(v1::BFD_STATE_UP == v1::BFD_STATE_ADMIN_DOWN + raw(BfdState::kUp));
  return static_cast<v1::BfdState>(v1::BFD_STATE_ADMIN_DOWN + raw(state));
}

v1::Neighbor describe_neighbor(const Objects& objects, const NeighborKey& key,
                               const std::optional<Mac>& mac) {
  v1::Neighbor neighbor;
  neighbor.set_port(objects.ports()[raw(key.place.port)].name());
  neighbor.set_vlan(key.place.vlan);
  neighbor.set_inner_vlan(key.place.inner_vlan);
  neighbor.set_address(format_ip(key.address));
  if (mac) neighbor.set_mac(format_mac(*mac));
  return neighbor;
}

v1::BfdSession describe_session(const State& state, const NeighborKey& key,
                                const BfdStatus& status) {
  const auto& known = state.tables.links().neighbors();
  v1::BfdSession session;
  *session.mutable_neighbor() = describe_neighbor(
      state.objects, key, known.contains(key) ? std::optional(known.at(key)) : std::nullopt);
  session.set_state(in_api(status.state));
  session.set_remote_state(in_api(status.remote_state));
  if (status.diagnostic == BfdDiagnostic::kExpired)
    session.set_diagnostic("detection_time_expired");
  if (status.diagnostic == BfdDiagnostic::kNeighborDown) session.set_diagnostic("neighbor_down");
  if (status.diagnostic == BfdDiagnostic::kPathDown) session.set_diagnostic("path_down");
  session.set_transmit_interval_us(status.transmit_interval / std::chrono::microseconds(1));
  session.set_detection_time_us(status.detection_time / std::chrono::microseconds(1));
  session.set_failures(status.failures);
  return session;
}

void add_neighbors(const State& state, v1::Counters& report) {
  std::map<NeighborKey, std::optional<Mac>> all(state.tables.links().neighbors().begin(),
                                                state.tables.links().neighbors().end());
  for (const NeighborKey& key : state.tables.links().watched()) all.try_emplace(key);
  for (const auto& [key, mac] : all)
    *report.add_neighbors() = describe_neighbor(state.objects, key, mac);
}

void describe_adjacency(const State& state, LinkId id, v1::LinkCounters& report) {
  const Adjacency& adjacency = state.tables.tables().adjacency(id);
  const Traffic traffic = state.tables.counters().link(id);
  report.set_up(adjacency.up());
  report.set_packets(traffic.packets);
  report.set_bytes(traffic.bytes);
  if (adjacency.is_bundle || adjacency.enters_lsp) return;
  report.set_port(state.objects.ports()[raw(adjacency.port)].name());
  if (const auto mac = load<Mac>(adjacency.header.data()); mac != Mac{})
    report.set_mac(format_mac(mac));
}

std::string protocol_for(const NeighborKey& key) {
  return key.address.v6 ? "neighbour discovery" : "ARP";
}

/// Of a link that is down, or a component with its bundle's settings.
std::string why_down(const State& state, const v1::Link& settings, LinkId id) {
  const Adjacency& adjacency = state.tables.tables().adjacency(id);
  const LinkStore& links = state.tables.links();
  if (!settings.junction().empty()) return "its junction does not forward";
  if (adjacency.is_bundle) return "no component with a share is up";
  if (links.port(adjacency.port).shutdown) return "its port is shut down";
  if (!links.is_up(adjacency.port)) return "its port is down";
  if (settings.neighbor().empty()) return "";
  const NeighborKey key{{adjacency.port, static_cast<uint16_t>(settings.vlan()),
                         static_cast<uint16_t>(settings.inner_vlan())},
                        parse_ip("neighbor", settings.neighbor())};
  if (links.neighbors().contains(key)) return "its BFD session is down";
  return "its neighbour does not answer " + protocol_for(key);
}

void describe_link(const State& state, const v1::Link& settings, const ShareMeter* shares,
                   v1::LinkCounters& link) {
  const InstalledLink& installed = state.part<InstalledLinks>().published(settings.name());
  link.set_name(settings.name());
  link.set_junction(settings.junction());
  link.set_neighbor(settings.neighbor());
  link.set_description(settings.description());
  describe_adjacency(state, installed.id, link);
  if (!link.up()) link.set_reason(why_down(state, settings, installed.id));
  const auto& announced = state.parts.get<AnnouncedLinks>().links;
  if (const auto known = announced.find(settings.name()); known != announced.end())
    link.set_since_unix_ms(known->second.since_unix_ms);
  if (settings.has_vlan()) link.set_vlan(settings.vlan());
  if (settings.has_inner_vlan()) link.set_inner_vlan(settings.inner_vlan());
  if (shares != nullptr)
    link.set_wanted_packets(installed.components.empty() ? shares->wanted(installed.id) : 0);
  for (const auto& [port, id] : installed.components) {
    v1::LinkCounters& component = *link.add_components();
    component.set_name(port);
    describe_adjacency(state, id, component);
    if (!component.up()) component.set_reason(why_down(state, settings, id));
    link.set_packets(link.packets() + component.packets());
    link.set_bytes(link.bytes() + component.bytes());
    if (shares == nullptr) continue;
    component.set_wanted_packets(shares->wanted(id));
    link.set_wanted_packets(link.wanted_packets() + component.wanted_packets());
  }
}

const ShareMeter* measure_shares(const State& state) {
  std::optional<ShareMeter>& meter = state.parts.get<WantedShares>().meter;
  if (!meter) meter.emplace(state.tables.counters());
  meter->update(state.tables);
  return &*meter;
}

void announce_neighbors(State& state, const Aftermath& aftermath) {
  auto& announced = state.part<AnnouncedLinks>();
  auto& sessions = announced.sessions;
  for (const NeighborKey& key : state.tables.links().take_ended_sessions()) sessions.erase(key);
  for (const auto& [key, mac] : aftermath.learnt.macs) {
    v1::Event event;
    *event.mutable_neighbor() = describe_neighbor(state.objects, key, mac);
    const bool is_wanted =
        state.tables.links().is_watched(key) || state.tables.edge().connected_vrf(key);
    const std::string loss =
        is_wanted ? "it does not answer " + protocol_for(key) : "nothing uses it any more";
    announced.neighbor_log.add(state, mac || !is_wanted, std::move(event), aftermath.events,
                               mac ? "" : loss);
  }
  for (const auto& [key, status] : aftermath.learnt.sessions) {
    const std::pair now(status.state, status.failures);
    if (std::exchange(sessions[key], now) == now) continue;
    v1::Event event;
    *event.mutable_bfd() = describe_session(state, key, status);
    const bool is_down = status.state == BfdState::kDown;
    const bool is_new = is_down && status.failures == 0 && event.bfd().diagnostic().empty();
    announced.session_log.add(state, !is_down || is_new, std::move(event), aftermath.events,
                              is_new ? "it has not come up yet" : "");
  }
}

}  // namespace

void report_links(const State& state, const v1::CountersRequest& request, v1::Counters& report) {
  const ShareMeter* shares = request.shares() ? measure_shares(state) : nullptr;
  for (const auto& [key, packed] : state.objects.in_force(kLinks)) {
    v1::LinkCounters& link = *report.add_links();
    describe_link(state, kLinks.unpack(packed), shares, link);
    link.set_owner(state.objects.owners.name_of(packed));
  }
  if (request.neighbors()) add_neighbors(state, report);
  if (!request.bfd_sessions()) return;
  for (const auto& [key, status] : state.tables.links().sessions())
    *report.add_bfd_sessions() = describe_session(state, key, status);
}

void announce_links(State& state, const Aftermath& aftermath) {
  announce_neighbors(state, aftermath);
  auto& announced = state.part<AnnouncedLinks>().links;
  std::set<std::string> names;
  for (const auto& [key, object] : aftermath.edits) {
    if (object) names.insert(key.bytes());
    if (!object) announced.erase(key.bytes());
  }
  for (const LinkId id : aftermath.flapped) {
    if (const std::string* name = state.part<LinkNames>().find(id, Version::kPublished))
      names.insert(*name);
  }
  for (const std::string& name : names) {
    const LinkId id = state.part<InstalledLinks>().published(name).id;
    const bool up = state.tables.tables().adjacency(id).up();
    const auto [known, is_new] = announced.try_emplace(name);
    if (!is_new && known->second.is_up == up) continue;
    known->second = {up, static_cast<uint64_t>(unix_ms())};
    if (is_new && !up) {
      const Clock::time_point due = Clock::now() + kTimeToComeUp;
      known->second.complaint_due = due;
      state.part<AnnouncedLinks>().complaints.emplace_back(due, name);
    }
    if (is_new) continue;
    v1::Event event;
    event.mutable_link()->set_name(name);
    event.mutable_link()->set_up(up);
    if (!up) event.mutable_link()->set_reason(why_down(state, state.objects.get(kLinks, name), id));
    state.part<AnnouncedLinks>().link_log.add(state, up, std::move(event), aftermath.events);
  }
}

void catch_up_on_log(State& state) {
  auto& announced = state.part<AnnouncedLinks>();
  for (auto& all = announced.complaints; !all.empty() && all.front().first <= Clock::now();
       all.pop_front()) {
    const auto& [due, name] = all.front();
    const auto known = announced.links.find(name);
    if (known == announced.links.end() || known->second.complaint_due != due) continue;
    const LinkId id = state.part<InstalledLinks>().published(name).id;
    announced.link_log.say(state, false,
                           fmt::format("link {} has not come up: {}", name,
                                       why_down(state, state.objects.get(kLinks, name), id)));
  }
  for (ChangeLog* log : {&announced.link_log, &announced.session_log, &announced.neighbor_log})
    log->catch_up();
}

v1::Capabilities report_capabilities(const State& state) {
  const v1::Node& node = state.objects.node();
  v1::Capabilities report;
  v1::Tlv tlv;
  *report.mutable_node()->mutable_multipath() = *tlv.mutable_node_capability() =
      spelled_out(node.multipath());
  report.mutable_node()->set_tlv(encode_tlv(node, tlv));
  for (const auto& [key, packed] : state.objects.in_force(kLinks)) {
    const v1::Link settings = kLinks.unpack(packed);
    if (!settings.has_multipath()) continue;
    v1::Capability& link = *report.add_links();
    link.set_link(settings.name());
    *link.mutable_multipath() = *tlv.mutable_link_capability() =
        spelled_out(settings_of_link(node.multipath(), settings));
    link.set_tlv(encode_tlv(node, tlv));
  }
  return report;
}

}  // namespace braid
