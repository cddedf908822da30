#include "common/addresses.h"
#include "control-shim/state/reports.h"
#include "dataplane/dataplane.h"
#include "dataplane/tables/share_meter.h"

namespace braid {
namespace {

v1::BfdState in_api(BfdState state) {
  static_assert(v1::BFD_STATE_UP == v1::BFD_STATE_ADMIN_DOWN + raw(BfdState::kUp));
  return static_cast<v1::BfdState>(v1::BFD_STATE_ADMIN_DOWN + raw(state));
}

void add_ports(const StateParts& state, v1::Counters& report) {
  for (size_t n = 0; n < state.objects.ports.size(); ++n) {
    const auto id = static_cast<PortId>(n);
    const Traffic received = state.store.counters().received(id);
    const Traffic sent = state.store.counters().sent(id);
    report.set_received(report.received() + received.packets);
    report.set_sent(report.sent() + sent.packets);

    v1::PortCounters& port = *report.add_ports();
    port.set_name(state.objects.ports[n].name());
    port.set_up(state.store.links().is_up(id));
    port.set_shutdown(state.store.links().port(id).shutdown);
    port.set_mac(format_mac(state.store.links().port(id).facts.mac));
    port.set_mtu(state.store.links().port(id).mtu);
    port.set_rx_packets(received.packets);
    port.set_rx_bytes(received.bytes);
    port.set_tx_packets(sent.packets);
    port.set_tx_bytes(sent.bytes);
    if (state.dataplane == nullptr) continue;

    const Port& device = state.dataplane->ports()[n];
    const DeviceLosses losses = device.losses();
    port.set_driver(device.driver());
    port.set_rx_queues(device.plan().rx_queues);
    port.set_tx_queues(device.plan().tx_queues());
    port.set_rx_missed(losses.rx_missed);
    port.set_rx_no_buffer(losses.rx_no_buffer);
    port.set_rx_errors(losses.rx_errors);
    port.set_tx_errors(losses.tx_errors);
  }
}

void describe_adjacency(const StateParts& state, LinkId id, v1::LinkCounters& report) {
  const Adjacency& adjacency = state.store.tables().adjacency(id);
  const Traffic traffic = state.store.counters().link(id);
  report.set_up(adjacency.up());
  report.set_packets(traffic.packets);
  report.set_bytes(traffic.bytes);
  if (adjacency.is_bundle) return;
  report.set_port(state.objects.ports[raw(adjacency.port)].name());
  if (const auto mac = load<Mac>(adjacency.header.data()); mac != Mac{})
    report.set_mac(format_mac(mac));
}

void add_links(const StateParts& state, v1::Counters& report) {
  for (const auto& [name, packed] : state.objects.of<LinkKind>()) {
    const Installer::InstalledLink& installed = state.installer.link(name);
    v1::LinkCounters& link = *report.add_links();
    link.set_name(name);
    describe_adjacency(state, installed.id, link);
    if (const auto reserved = state.objects.reserved.find(name);
        reserved != state.objects.reserved.end()) {
      link.set_reserved_in_mbps(static_cast<double>(reserved->second.in) / 1e6);
      link.set_reserved_out_mbps(static_cast<double>(reserved->second.out) / 1e6);
    }
    if (const v1::Link settings = unpack<LinkKind>(packed); settings.has_vlan())
      link.set_vlan(settings.vlan());
    for (const auto& [port, id] : installed.components) {
      v1::LinkCounters& component = *link.add_components();
      component.set_name(port);
      describe_adjacency(state, id, component);
      link.set_packets(link.packets() + component.packets());
      link.set_bytes(link.bytes() + component.bytes());
    }
  }
}

void add_shares(const StateParts& state, const ShareMeter& shares, v1::Counters& report) {
  for (v1::LinkCounters& link : *report.mutable_links()) {
    const Installer::InstalledLink& installed = state.installer.link(link.name());
    link.set_wanted_packets(link.components().empty() ? shares.wanted(installed.id) : 0);
    for (v1::LinkCounters& component : *link.mutable_components()) {
      component.set_wanted_packets(shares.wanted(installed.components.at(component.name())));
      link.set_wanted_packets(link.wanted_packets() + component.wanted_packets());
    }
  }
}

void add_workers(const StateParts& state, v1::Counters& report) {
  if (state.dataplane == nullptr) return;
  for (const unsigned cpu : state.dataplane->settings().worker_cpus) {
    const Counters& own = state.store.counters().of_worker(report.workers_size());
    Traffic traffic;
    for (const TrafficCounter& port : own.received) traffic.add(port);
    v1::WorkerCounters& worker = *report.add_workers();
    worker.set_cpu(cpu);
    worker.set_packets(traffic.packets);
    worker.set_idle_ns(own.idle_ns.read());
  }
}

void add_totals(const CounterBank& counters, v1::Counters& report) {
  for (size_t n = 0; n < kDropTexts.size(); ++n) {
    (*report.mutable_drops())[std::string(kDropTexts[n].name)] =
        counters.total([&](const Counters& all) -> auto& { return all.drops[n]; });
  }
  report.set_router_alerts(counters.total(&Counters::router_alerts));
  report.set_consumed(counters.total(&Counters::consumed));
  report.set_generated(counters.total(&Counters::generated));
  for (size_t n = 0; n < kPuntClasses.size(); ++n) {
    v1::SlowPathCounters& punts = *report.add_slow_path();
    punts.set_name(std::string(kPuntClasses[n].name));
    punts.set_admitted(counters.total([&](const Counters& all) -> auto& { return all.punted[n]; }));
    punts.set_limited(counters.total([&](const Counters& all) -> auto& { return all.limited[n]; }));
  }
}

void add_neighbors(const StateParts& state, v1::Counters& report) {
  std::map<NeighborKey, std::optional<Mac>> all(state.store.links().neighbors().begin(),
                                                state.store.links().neighbors().end());
  for (const NeighborKey& key : state.store.links().watched()) all.try_emplace(key);
  for (const auto& [key, mac] : all)
    *report.add_neighbors() = describe_neighbor(state.objects, key, mac);
}

}  // namespace

v1::Neighbor describe_neighbor(const Objects& objects, const NeighborKey& key,
                               const std::optional<Mac>& mac) {
  v1::Neighbor neighbor;
  neighbor.set_port(objects.ports[raw(key.place.port)].name());
  neighbor.set_vlan(key.place.vlan);
  neighbor.set_address(format_ip(key.address));
  if (mac) neighbor.set_mac(format_mac(*mac));
  return neighbor;
}

v1::BfdSession describe_session(const StateParts& state, const NeighborKey& key,
                                const BfdStatus& status) {
  const auto& known = state.store.links().neighbors();
  v1::BfdSession session;
  *session.mutable_neighbor() = describe_neighbor(
      state.objects, key, known.contains(key) ? std::optional(known.at(key)) : std::nullopt);
  session.set_state(in_api(status.state));
  session.set_remote_state(in_api(status.remote_state));
  if (status.diagnostic == BfdDiagnostic::kExpired)
    session.set_diagnostic("detection_time_expired");
  if (status.diagnostic == BfdDiagnostic::kNeighborDown) session.set_diagnostic("neighbor_down");
  session.set_transmit_interval_us(status.transmit_interval / std::chrono::microseconds(1));
  session.set_detection_time_us(status.detection_time / std::chrono::microseconds(1));
  session.set_failures(status.failures);
  return session;
}

v1::Counters report_counters(const StateParts& state, const v1::CountersRequest& request,
                             const ShareMeter& shares) {
  v1::Counters report;
  add_ports(state, report);
  add_totals(state.store.counters(), report);
  add_links(state, report);
  if (request.shares()) add_shares(state, shares, report);
  add_workers(state, report);
  if (request.neighbors()) add_neighbors(state, report);
  for (const auto& [key, status] : state.store.links().sessions()) {
    if (request.bfd_sessions()) *report.add_bfd_sessions() = describe_session(state, key, status);
  }
  if (request.tunnels()) report_tunnels(state, report);
  report_routes(state, request, report);
  return report;
}

}  // namespace braid
