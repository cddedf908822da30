#include "rib/features/explain/explain.h"

#include "common/addresses.h"
#include "dataplane/offline/explain.h"
#include "dataplane/offline/flow_frame.h"
#include "rib/features/interface/interface.h"
#include "rib/features/ip_route/ip_route.h"
#include "rib/features/junction/install.h"
#include "rib/features/label_route/label_route.h"
#include "rib/features/link/link.h"
#include "rib/features/port/port.h"
#include "rib/features/probe/probe.h"
#include "rib/features/pseudowire/pseudowire.h"
#include "rib/features/tunnel/adjacencies.h"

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
  require_range("ttl", flow.ttl(), 0, 255);
  const FlowFields probe{.ip = {.source = parse_ip("source", flow.source()),
                                .destination = parse_ip("destination", flow.destination()),
                                .protocol = static_cast<uint8_t>(flow.protocol()),
                                .ttl = static_cast<uint8_t>(flow.has_ttl() ? flow.ttl() : 64),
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

void describe_outgoing(const State& state, const Explanation& found,
                       v1::Explanation::Forwarded& out) {
  out.set_next_hop(found.next_hop);
  if (const std::string* name = state.part<LinkNames>().find(found.link, Version::kPublished))
    out.set_link(*name);
  for (const LinkId server : found.servers)
    out.add_forwarding_adjacencies(state.part<LinkNames>().published(server));
  if (const auto adjacency = published_tunnel_adjacency(state, found.tunnel_adjacency))
    out.set_tunnel(adjacency->name());
  out.set_port(state.objects.ports()[raw(state.tables.tables().adjacency(found.link).port)].name());
  if (state.tables.tables().port(found.exit).is_member)
    out.set_member(state.objects.ports()[raw(found.exit)].name());
  out.set_queue(found.queue);
  describe_stack(found.stack, out);
  if (found.ip_ttl) out.set_ip_ttl(*found.ip_ttl);
  out.set_ethertype("ethernet");
  if (found.ethertype == ethertype::kMpls) out.set_ethertype("mpls");
  if (found.ethertype == ethertype::kIpv4) out.set_ethertype("ipv4");
  if (found.ethertype == ethertype::kIpv6) out.set_ethertype("ipv6");
}

std::string route_name(const State& state, const Explanation& found,
                       const std::optional<FlowFields>& flow) {
  if (found.route == Cell::kNoRoute) return "";
  if (found.label) {
    const Key label(raw(*found.label));
    if (state.objects.find(kLabelRoutes, label) != nullptr) return kLabelRoutes.title(label);
    return kJunctions.title(state.objects.get(kLabelClaims, label).tunnel_id());
  }
  std::string title;
  const auto look_in = [&](const Kind& kind, const auto& installed) {
    installed.for_each_published([&](const std::string& name, const auto& entry) {
      if (entry.route == found.route) title = kind.title(name);
    });
  };
  look_in(kPseudowires, state.part<InstalledPseudowires>());
  look_in(kJunctions, state.part<InstalledJunctions>());
  if (!title.empty()) return title;
  if (!found.vrf || !flow) return "";
  const IpAddress& destination = flow->ip.destination;
  for (uint8_t length = 0; length <= destination.bits(); ++length) {
    if (state.tables.published_route(PrefixKey::of(*found.vrf, destination, length)) != found.route)
      continue;
    return kIpRoutes.title(VrfPrefix::of(published_vrf_name(state, *found.vrf),
                                         IpPrefix{destination.masked(length), length})
                               .bytes);
  }
  return "connected host " + format_ip(destination);
}

/// With the port and the tags that its `vrf` stands for.
v1::ExplainRequest placed(const Objects& objects, v1::ExplainRequest request) {
  if (request.vrf().empty()) return request;
  if (!request.port().empty() || request.vlan() != 0)
    throw Problem("vrf", "it stands for a port and its tags, so give one or the other");
  const std::string vrf = canonical_vrf(request.vrf());
  if (!vrf.empty()) objects.require(kVrfs, "vrf", vrf);
  for (const auto& [key, packed] : objects.in_force(kInterfaces)) {
    const v1::Interface interface = kInterfaces.unpack(packed);
    if (interface.vrf() != vrf) continue;
    request.set_port(interface.port());
    request.set_vlan(interface.vlan());
    request.set_inner_vlan(interface.inner_vlan());
    return request;
  }
  if (vrf.empty()) return request;
  throw Problem("vrf", "it has no interface on which a packet could arrive",
                Problem::Kind::kConflict);
}

/// The first that forwards untagged frames in the default VRF if that is asked for and there is
/// one, and otherwise the first.
PortId assumed_port(const State& state, bool in_default_vrf) {
  const Tables& tables = state.tables.tables();
  std::optional<PortId> first;
  for (size_t n = 0; n < state.objects.ports().size(); ++n) {
    const auto id = static_cast<PortId>(n);
    if (state.objects.ports()[n].name().empty()) continue;
    const PortTable& port = tables.port(id);
    const bool suits =
        port.untagged.role == Attachment::Role::kCore && !port.shutdown && !port.is_member;
    if (suits || !in_default_vrf) return id;
    if (!first) first = id;
  }
  if (!first) throw Problem("port", "the node has none", Problem::Kind::kConflict);
  return *first;
}

}  // namespace

v1::Explanation report_explanation(const State& state, const v1::ExplainRequest& asked) {
  const v1::ExplainRequest request = placed(state.objects, asked);
  const std::vector<v1::Port>& ports = state.objects.ports();
  const PortId port = request.port().empty() ? assumed_port(state, !request.vrf().empty())
                                             : find_port(ports, "port", request.port());
  require_range("vlan", request.vlan(), 0, 4094);
  require_range("inner_vlan", request.inner_vlan(), 0, 4094);
  if (request.inner_vlan() != 0 && request.vlan() == 0)
    throw Problem("inner_vlan", "it needs a vlan above it");
  const VlanTags tags{static_cast<uint16_t>(request.vlan()),
                      static_cast<uint16_t>(request.inner_vlan())};
  std::optional<FlowFields> flow;
  if (request.has_flow()) flow = check_inside("flow", [&] { return flow_of(request.flow()); });
  const Explanation found = explain(
      build_flow_frame(state.tables.links().port(port).facts.mac, tags, stack_of(request), flow),
      port, state.tables.tables());

  v1::Explanation report;
  report.set_port(ports[raw(port)].name());
  report.set_vlan(request.vlan());
  report.set_inner_vlan(request.inner_vlan());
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
    report.mutable_dropped()->set_advice(std::string(describe(*found.drop).advice));
  } else {
    describe_outgoing(state, found, *report.mutable_forwarded());
  }
  return report;
}

}  // namespace braid
