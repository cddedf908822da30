#include "controllers/rsvp/program/status.h"

#include <cmath>

#include "controllers/reference/file/multipath_messages.h"
#include "controllers/rsvp/program/config.h"

namespace braid::rsvp {
namespace {

/// Without the noise of the wire's 32-bit floats.
double rounded(double mbps) {
  const double unit = std::pow(10, 5 - std::floor(std::log10(std::max(mbps, 1e-3))));
  return std::round(mbps * unit) / unit;
}

const char* role_of(const Lsp& lsp) {
  if (lsp.is_ingress) return "ingress";
  return lsp.is_egress() ? "egress" : "transit";
}

bool has_answered(const Lsp& lsp) {
  return lsp.is_ingress ? lsp.label.has_value() : lsp.upstreams.back().answer.has_value();
}

const char* protection_of(const Lsp& lsp) {
  if (lsp.is_repaired) return "in_use";
  if (!lsp.backup.exists()) return "none";
  return lsp.backup.key.avoided_router == Ipv4::kNone ? "link" : "node";
}

void describe_tunnel(const Router& router, const Tunnel& tunnel, signalling::Tunnel& out) {
  const TunnelSpec& spec = tunnel.spec();
  out.set_name(spec.intent.name);
  out.set_egress(router.database.name_of(spec.egress));
  out.set_up(tunnel.is_up());
  out.set_reason(tunnel.is_up() || !tunnel.reason().empty() ? tunnel.reason()
                                                            : "it is being signalled");
  out.set_bandwidth_mbps(spec.intent.bandwidth_mbps);
  out.set_bypass(spec.bypass.has_value());
  out.set_signalling(tunnel.is_signalling());
  const Tunnel::Incarnation* active = tunnel.active();
  if (active == nullptr) return;
  out.set_lsp_id(active->senders[0].lsp_id);
  out.set_entropy_label(tunnel.pushes_entropy_label());
  for (const Sender& sender : active->senders) {
    const Lsp* lsp = router.lsr.find(active->session, sender);
    if (lsp == nullptr) continue;
    signalling::Tunnel::Path& path = *out.add_paths();
    path.set_bandwidth_mbps(rounded(lsp->path.tspec.mbps));
    for (const RecordedRouter& hop : routers_in(lsp->reservation.recorded, router.lsr.finder()))
      path.add_hops(router.database.name_of(hop.id));
  }
}

void describe_lsp(const Lsp& lsp, signalling::Session& out) {
  const Message& path = lsp.path;
  out.set_name(path.attribute.title());
  out.set_endpoint(dotted(path.session.endpoint));
  out.set_tunnel_id(path.session.tunnel_id);
  out.set_sender(dotted(path.sender.address));
  out.set_lsp_id(path.sender.lsp_id);
  if (path.sender.is_sub_lsp) out.set_sub_lsp_id(path.sender.sub_lsp.id);
  out.set_role(role_of(lsp));
  out.set_up(has_answered(lsp));
  out.set_in_mbps(rounded(path.tspec.mbps));
  out.set_out_mbps(rounded(lsp.out.admitted));
  out.set_setup_priority(path.attribute.setup_priority);
  out.set_hold_priority(path.attribute.hold_priority);
  out.set_protection(protection_of(lsp));
  if (!lsp.is_egress()) out.set_next_hop(dotted(lsp.downstream()));
  if (const auto& label = lsp.label) out.set_out_label(*label);
  if (lsp.is_ingress) return;
  out.set_previous_hop(dotted(lsp.upstreams.back().hop.address));
  if (const auto& answer = lsp.upstreams.back().answer) out.set_in_label(answer->label.value_or(0));
}

void describe_neighbor(const Neighbor& neighbor, signalling::Neighbor& out) {
  out.set_address(dotted(neighbor.address));
  if (const Interface* interface = neighbor.context.settings.interface_toward(neighbor.address))
    out.set_interface(interface->name);
  out.set_hello(std::array{"none", "up", "waiting"}[raw(neighbor.hello.state())]);
  out.set_link_up(!neighbor.is_link_down);
  out.set_refresh_reduction(neighbor.outbox.peer() == Outbox::Peer::kReducing);
  out.set_authenticated(neighbor.replays.is_in_use());
  out.set_received_states(neighbor.held.size());
  out.set_sent_states(neighbor.outbox.states());
}

void describe_interface(const Router& router, const Interface& interface,
                        signalling::InterfaceStatus& out) {
  out.set_name(interface.name);
  if (!interface.subnets.empty()) out.set_address(dotted(interface.subnets[0].own));
  out.set_up(interface.problem.empty());
  out.set_reason(interface.problem);
  if (interface.bandwidth_mbps != kUnlimited) out.set_bandwidth_mbps(interface.bandwidth_mbps);
  out.set_reserved_mbps(rounded(router.lsr.admission().reserved_mbps(interface)));
}

void add_database(const Router& router, const signalling::File& file, signalling::Status& status) {
  const TeDatabase::Map& map = router.database.map();
  for (controller::Way way = 0; way < map.edges.size(); ++way) {
    const auto& [key, link] = map.edges[way];
    const controller::Node& node = map.network.nodes[map.network.from(way)];
    signalling::TeLink& out = *status.add_database();
    out.set_area(key.area == LsaKey::kIsisArea ? "isis" : dotted(key.area));
    out.set_router(node.name);
    out.set_neighbor(map.network.name(map.network.to(way)));
    out.set_local(dotted(link.local));
    out.set_remote(dotted(map.edges[way ^ 1].link.local));
    out.set_metric(link.metric);
    if (link.bandwidth_mbps != kUnlimited) out.set_bandwidth_mbps(rounded(link.bandwidth_mbps));
    if (const auto& unreserved = link.unreserved) {
      for (const double mbps : *unreserved) out.add_unreserved_mbps(rounded(mbps));
    }
    for (int bit = 0; bit < 32; ++bit) {
      if ((link.colors >> bit & 1) != 0) out.add_colors(color_name(file, bit));
    }
    out.set_legacy(node.legacy);
    write(map.network.multipath(way), *out.mutable_multipath());
  }
}

}  // namespace

signalling::Status status_of(const Router& router, const signalling::File& file,
                             std::string_view subject) {
  signalling::Status status;
  if (subject == "tunnels") {
    for (const auto& [id, tunnel] : router.tunnels.all()) {
      describe_tunnel(router, tunnel, *status.add_tunnels());
      status.mutable_tunnels()->rbegin()->set_tunnel_id(id);
    }
    std::sort(status.mutable_tunnels()->pointer_begin(), status.mutable_tunnels()->pointer_end(),
              [](const auto* one, const auto* other) {
                return std::pair(one->bypass(), one->name()) <
                       std::pair(other->bypass(), other->name());
              });
  } else if (subject == "sessions") {
    for (const auto& [session, state] : router.lsr.sessions()) {
      for (const auto& [sender, lsp] : state.lsps) describe_lsp(lsp, *status.add_sessions());
    }
  } else if (subject == "neighbors") {
    for (const auto& [address, neighbor] : router.lsr.neighbors().all())
      describe_neighbor(neighbor, *status.add_neighbors());
  } else if (subject == "interfaces") {
    for (const Interface& interface : router.context.settings.interfaces)
      describe_interface(router, interface, *status.add_interfaces());
  } else if (subject == "database") {
    add_database(router, file, status);
  } else {
#define BRAID_COUNTER(name, help) \
  (*status.mutable_counters())[#name] = router.context.counters.name;
    BRAID_RSVP_COUNTERS(BRAID_COUNTER)
#undef BRAID_COUNTER
  }
  return status;
}

std::vector<Metric> metrics_of(const Router& router, bool has_node, bool has_ospfd) {
  std::vector<Metric> all;
  const auto add = [&](const std::string& name, const char* help, auto value,
                       std::map<std::string, std::string> labels = {}) {
    all.push_back({"braid_rsvp_" + name, help, static_cast<double>(value), std::move(labels)});
  };
  add("node_connected", "Whether the daemon answers", has_node);
  add("ospfd_connected", "Whether ospfd's API answers", has_ospfd);
  std::map<std::string_view, size_t> roles = {{"ingress", 0}, {"transit", 0}, {"egress", 0}};
  for (const auto& [session, state] : router.lsr.sessions()) {
    for (const auto& [sender, lsp] : state.lsps) roles[role_of(lsp)] += has_answered(lsp) ? 1 : 0;
  }
  for (const auto& [role, count] : roles)
    add("lsps", "LSPs and sub-LSPs that are up", count, {{"role", std::string(role)}});
  for (const auto& [id, tunnel] : router.tunnels.all()) {
    if (!tunnel.spec().bypass)
      add("tunnel_up", "Whether the tunnel is up", tunnel.is_up(),
          {{"tunnel", tunnel.spec().intent.name}});
  }
  for (const auto& [address, neighbor] : router.lsr.neighbors().all()) {
    add("neighbor_up", "Whether the neighbour answers hellos",
        neighbor.hello.state() == HelloSession::State::kUp, {{"neighbor", dotted(address)}});
  }
  for (const Interface& interface : router.context.settings.interfaces) {
    add("reserved_bytes_per_second", "What LSPs have reserved",
        router.lsr.admission().reserved_mbps(interface) * 125'000, {{"interface", interface.name}});
  }
#define BRAID_COUNTER(name, help) add(#name "_total", help, router.context.counters.name);
  BRAID_RSVP_COUNTERS(BRAID_COUNTER)
#undef BRAID_COUNTER
  return all;
}

}  // namespace braid::rsvp
