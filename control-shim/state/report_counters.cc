#include "control-shim/model/addresses.h"
#include "control-shim/state/reports.h"
#include "control-shim/state/rules.h"
#include "dataplane/dataplane.h"

namespace braid {
namespace {

constexpr int kRoutesPerPage = 1000;

void add_ports(const StateParts& state, v1::Counters& report) {
  for (size_t n = 0; n < state.objects.ports.size(); ++n) {
    const auto id = static_cast<PortId>(n);
    const Traffic received = state.store.counters().received(id);
    const Traffic sent = state.store.counters().sent(id);
    report.set_received(report.received() + received.packets);
    report.set_sent(report.sent() + sent.packets);

    v1::PortCounters& port = *report.add_ports();
    port.set_name(state.objects.ports[n].name());
    port.set_up(state.store.is_up(id));
    port.set_shutdown(state.store.port(id).shutdown);
    port.set_mac(format_mac(state.store.port(id).facts.mac));
    port.set_mtu(state.store.port(id).mtu);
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

bool is_up(const StateParts& state, const std::string& link) {
  return state.store.tables().adjacency(state.installer.link_id(link)).up();
}

void add_links(const StateParts& state, v1::Counters& report) {
  for (const auto& [name, packed] : state.objects.of<LinkKind>()) {
    const v1::Link settings = unpack<LinkKind>(packed);
    const Traffic traffic = state.store.counters().link(state.installer.link_id(name));
    v1::LinkCounters& link = *report.add_links();
    link.set_name(name);
    link.set_port(settings.port());
    link.set_up(is_up(state, name));
    link.set_mac(settings.mac());
    if (settings.has_vlan()) link.set_vlan(settings.vlan());
    link.set_packets(traffic.packets);
    link.set_bytes(traffic.bytes);
  }
}

void add_workers(const StateParts& state, v1::Counters& report) {
  if (state.dataplane == nullptr) return;
  for (const unsigned cpu : state.dataplane->settings().worker_cpus) {
    Traffic traffic;
    for (const auto& port : state.store.counters().of_worker(report.workers_size()).received) {
      traffic.add(port);
    }
    v1::WorkerCounters& worker = *report.add_workers();
    worker.set_cpu(cpu);
    worker.set_packets(traffic.packets);
  }
}

template <class Holder, class Report>
void add_next_hops(const StateParts& state, const Holder& holder, SpreadId spread, Report& report) {
  const BucketCounts buckets = state.store.buckets(spread);
  for (const v1::NextHop& hop : holder.next_hops()) {
    const uint16_t held = buckets[report.next_hops_size()];
    v1::NextHopState& out = *report.add_next_hops();
    out.set_link(hop.link());
    out.set_up(is_up(state, hop.link()));
    out.set_share(share_of(hop));
    *out.mutable_labels() = hop.labels();
    if (hop.has_queue()) out.set_queue(hop.queue());
    out.set_fraction(out.up() ? static_cast<double>(held) / kBuckets : 0);
  }
}

void add_route(const StateParts& state, const Packed& packed, v1::Counters& report) {
  const v1::LabelRoute settings = unpack<LabelRouteKind>(packed);
  const Tables& tables = state.store.tables();
  const Route& entry = tables.route(tables.find(Label{settings.label()}));
  const Traffic traffic = state.store.counters().route(entry.counter);
  v1::RouteCounters& route = *report.add_label_routes();
  route.set_label(settings.label());
  route.set_packets(traffic.packets);
  route.set_bytes(traffic.bytes);
  route.set_pop(settings.has_pop());
  route.set_group(settings.group());
  if (settings.group().empty()) return add_next_hops(state, settings, entry.spread, route);
  add_next_hops(state, unpack<GroupKind>(state.objects.of<GroupKind>().at(settings.group())),
                entry.spread, route);
}

void add_routes(const StateParts& state, const v1::CountersRequest& request, v1::Counters& report) {
  const Shelf<LabelRouteKind>& routes = state.objects.of<LabelRouteKind>();
  if (request.labels_size() > kRoutesPerPage) {
    throw Problem("labels", "a call takes up to " + std::to_string(kRoutesPerPage),
                  Problem::Kind::kTooLarge);
  }
  if (request.has_from_label() && !request.labels().empty()) {
    throw Problem("from_label", "it cannot stand beside labels");
  }
  for (const uint32_t label : request.labels()) {
    const auto found = routes.find(label);
    if (found == routes.end()) {
      throw Problem("labels", "there is no " + title<LabelRouteKind>(label),
                    Problem::Kind::kNotFound);
    }
    add_route(state, found->second, report);
  }
  if (!request.has_from_label()) return;
  for (auto each = routes.lower_bound(request.from_label()); each != routes.end(); ++each) {
    if (report.label_routes_size() == kRoutesPerPage) return report.set_next_label(each->first);
    add_route(state, each->second, report);
  }
}

}  // namespace

v1::Counters report_counters(const StateParts& state, const v1::CountersRequest& request) {
  v1::Counters report;
  add_ports(state, report);
  for (size_t n = 0; n < kDropTexts.size(); ++n) {
    (*report.mutable_drops())[std::string(kDropTexts[n].name)] =
        state.store.counters().dropped(static_cast<Drop>(n));
  }
  report.set_router_alerts(state.store.counters().router_alerts());
  add_links(state, report);
  add_workers(state, report);
  add_routes(state, request, report);
  if (request.groups()) {
    for (const auto& [name, packed] : state.objects.of<GroupKind>()) {
      v1::GroupState& group = *report.add_groups();
      group.set_name(name);
      add_next_hops(state, unpack<GroupKind>(packed), state.installer.group_id(name), group);
    }
  }
  return report;
}

}  // namespace braid
