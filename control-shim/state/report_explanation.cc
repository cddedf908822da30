#include "common/addresses.h"
#include "control-shim/state/reports.h"
#include "dataplane/offline/explain.h"
#include "dataplane/offline/flow_frame.h"

namespace braid {
namespace {

std::vector<Entry> stack_of(const v1::ExplainRequest& request) {
  constexpr int kMaxEntries = 256;
  if (request.stack_size() > kMaxEntries) throw Problem("stack", "it has more than 256 entries");
  if (request.stack().empty() && !request.has_flow())
    throw Problem("stack", "give a stack, a flow or both");
  std::vector<Entry> stack;
  check_each("stack", request.stack(), [&](const v1::StackEntry& entry) {
    require_range("label", entry.label(), 0, kLabelCount - 1);
    require_range("tc", entry.tc(), 0, 7);
    require_range("ttl", entry.ttl(), 0, 255);
    stack.emplace_back(Label{entry.label()}, entry.tc(),
                       std::ssize(stack) + 1 == request.stack_size(),
                       entry.has_ttl() ? entry.ttl() : 64);
  });
  return stack;
}

FlowFields flow_of(const v1::Flow& flow) {
  require_range("protocol", flow.protocol(), 0, 255);
  require_range("source_port", flow.source_port(), 0, 65535);
  require_range("destination_port", flow.destination_port(), 0, 65535);
  require_range("dscp", flow.dscp(), 0, 63);
  const FlowFields probe{.ip = {.source = parse_ip("source", flow.source()),
                                .destination = parse_ip("destination", flow.destination()),
                                .protocol = static_cast<uint8_t>(flow.protocol()),
                                .dscp = static_cast<uint8_t>(flow.dscp()),
                                .flow_label = flow.flow_label()},
                         .source_port = static_cast<uint16_t>(flow.source_port()),
                         .destination_port = static_cast<uint16_t>(flow.destination_port())};
  if (probe.ip.source.v6 != probe.ip.destination.v6) {
    throw Problem("destination", "it is not of the source's IP version");
  }
  if (!probe.ip.source.v6 && flow.flow_label() != 0) throw Problem("flow_label", "IPv4 has none");
  require_range("flow_label", flow.flow_label(), 0, 0xFFFFF);
  return probe;
}

void describe_outgoing(const StateParts& state, const Explanation& found,
                       v1::Explanation::Forwarded& out) {
  out.set_next_hop(found.next_hop);
  out.set_link(state.installer.link_name(found.link));
  out.set_tunnel(state.installer.tunnel_name(found.tunnel_adjacency));
  out.set_port(state.objects.ports[raw(state.store.tables().adjacency(found.link).port)].name());
  out.set_queue(found.queue);
  for (const Entry entry : found.stack) {
    v1::StackEntry& added = *out.add_stack();
    added.set_label(raw(entry.label()));
    added.set_tc(entry.tc());
    added.set_ttl(entry.ttl());
  }
  out.set_ethertype("ethernet");
  if (found.ethertype == ethertype::kMpls) out.set_ethertype("mpls");
  if (found.ethertype == ethertype::kIpv4) out.set_ethertype("ipv4");
  if (found.ethertype == ethertype::kIpv6) out.set_ethertype("ipv6");
}

std::string route_name(const StateParts& state, const Explanation& found,
                       const std::optional<FlowFields>& flow) {
  if (found.route == Cell::kNoRoute) return "";
  if (found.label) {
    const uint32_t label = raw(*found.label);
    if (state.objects.of<LabelRouteKind>().contains(label)) return title<LabelRouteKind>(label);
    return title<JunctionKind>(
        unpack<LabelClaimKind>(state.objects.of<LabelClaimKind>().at(label)).tunnel_id());
  }
  for (const auto& [name, pseudowire] : state.installer.pseudowires()) {
    if (pseudowire.route == found.route) return title<PseudowireKind>(name);
  }
  for (const auto& [id, packed] : state.objects.of<JunctionKind>()) {
    if (state.installer.junction(id).route == found.route) return title<JunctionKind>(id);
  }
  if (!found.vrf || !flow) return "";
  const IpAddress& destination = flow->ip.destination;
  for (uint8_t length = 0; length <= destination.bits(); ++length) {
    if (state.store.published_route(PrefixKey::of(*found.vrf, destination, length)) != found.route)
      continue;
    return title<IpRouteKind>({state.installer.vrf_name(*found.vrf),
                               format_prefix({destination.masked(length), length})});
  }
  return "connected host " + format_ip(destination);
}

}  // namespace

v1::Explanation report_explanation(const StateParts& state, const v1::ExplainRequest& request) {
  if (state.objects.ports.empty())
    throw Problem("port", "the node has none", Problem::Kind::kConflict);
  const PortId port =
      request.port().empty() ? PortId{0} : find_port(state.objects.ports, "port", request.port());
  require_range("vlan", request.vlan(), 0, 4094);
  std::optional<FlowFields> flow;
  if (request.has_flow()) flow = check_inside("flow", [&] { return flow_of(request.flow()); });
  const Explanation found = explain(build_flow_frame(state.store.links().port(port).facts.mac,
                                                     request.vlan(), stack_of(request), flow),
                                    port, state.store.tables());

  v1::Explanation report;
  report.set_route(route_name(state, found, flow));
  if (found.punt != Punt::kNone)
    report.set_slow_path(std::string(kPuntClasses[raw(found.punt)].name));
  for (const auto& [name, value] : found.keys) {
    v1::HashKey& key = *report.add_keys();
    key.set_name(name);
    key.set_value(value);
  }
  report.set_hash(found.hash);
  report.set_bucket(bucket_of(found.hash));
  // What the slow path consumes has a reason only for when its class is over its rate.
  if (found.drop == Drop::kRateLimited || found.punt == Punt::kFragment) return report;
  if (found.drop) {
    report.mutable_dropped()->set_reason(std::string(describe(*found.drop).name));
    report.mutable_dropped()->set_help(std::string(describe(*found.drop).help));
  } else {
    describe_outgoing(state, found, *report.mutable_forwarded());
  }
  return report;
}

}  // namespace braid
