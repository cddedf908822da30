#include "controllers/reference/run/own_links.h"

namespace braid::controller {
namespace {

/// On the interface that has its own address.
std::optional<v1::Link> link_for(const Network& network, Way way, const LinkState& state) {
  const Link& planned = network.link(way);
  for (const std::string& bytes : state.interfaces) {
    v1::Interface interface;
    interface.ParseFromString(bytes);
    const auto is_own = [&](const std::string& address) {
      return address.starts_with(planned.addresses[way % 2] + "/");
    };
    if (!interface.vrf().empty() || std::ranges::none_of(interface.addresses(), is_own)) continue;
    v1::Link link;
    link.set_name(planned.name);
    link.set_port(interface.port());
    link.set_neighbor(planned.addresses[1 - way % 2]);
    if (interface.has_vlan()) link.set_vlan(interface.vlan());
    if (interface.has_inner_vlan()) link.set_inner_vlan(interface.inner_vlan());
    return link;
  }
  return std::nullopt;
}

}  // namespace

void want_links(const Network& network, NodeId node, const LinkLabels& labels, Peer& peer) {
  for (const auto& [label, route] : labels.routes_of(node)) {
    if (peer.link_state.links_up.contains(route.next_hops(0).link()))
      peer.wanted_link_labels[label] = route;
  }
  for (Way way = 0; way < network.way_count(); ++way) {
    if (network.from(way) != node || network.link(way).addresses[0].empty()) continue;
    // While an interface lacks its carrier it has no address, and its link stays as it is.
    const std::string& name = network.link(way).name;
    if (const v1::Link* held = find(peer.installed.links, name)) peer.wanted_links[name] = *held;
    if (auto link = link_for(network, way, peer.link_state))
      peer.wanted_links[name] = std::move(*link);
  }
}

v1::ApplyRequest link_changes(const Peer& peer, bool may_delete) {
  v1::ApplyRequest request;
  for (const auto& [name, link] : peer.wanted_links) {
    const v1::Link* held = find(peer.installed.links, name);
    if (held == nullptr || !same(*held, link)) *request.mutable_put()->add_links() = link;
  }
  for (const auto& [label, route] : peer.wanted_link_labels) {
    const v1::LabelRoute* held = find(peer.installed.link_labels, label);
    if (held == nullptr || !same(*held, route)) *request.mutable_put()->add_label_routes() = route;
  }
  if (!may_delete) return request;
  for (const auto& [label, route] : peer.installed.link_labels) {
    if (!peer.wanted_link_labels.contains(label))
      request.mutable_delete_()->add_label_routes(label);
  }
  for (const auto& [name, link] : peer.installed.links) {
    if (link.junction().empty() && !peer.wanted_links.contains(name) &&
        peer.session->reads_interfaces())
      request.mutable_delete_()->add_links(name);
  }
  return request;
}

}  // namespace braid::controller
