#include "controllers/reference/run/messages.h"

#include <set>

#include "controllers/reference/file/multipath_messages.h"

namespace braid::controller {
namespace {

using Junctions = std::map<std::string, v1::Junction>;

void describe_phop(const Network& network, Way way, v1::Phop& phop) {
  phop.set_node(network.name(network.from(way)));
  phop.set_link(network.link(way).name);
}

void add_hops(const Network& network, const Tunnel& tunnel, LinkLabels& labels, Junctions& all) {
  for (const Junction& junction : tunnel.dag.junctions) {
    v1::Junction& message = all[network.name(junction.node)];
    message.set_bandwidth_mbps(junction.part * tunnel.intent.bandwidth_mbps);
    message.set_ingress(junction.ingress);
    if (junction.egress && !junction.next_hops.empty())
      message.set_egress_share(junction.egress_share);
    const auto add = [&](const NextHop& hop, bool is_backup) {
      v1::Nhop& nhop = *message.add_nhops();
      nhop.set_link(network.link(hop.ways[0]).name);
      nhop.set_share(hop.share);
      nhop.set_backup(is_backup);
      for (const uint32_t label : labels.stack_for(hop, tunnel.intent)) nhop.add_via_labels(label);
      describe_phop(network, hop.ways[0], *all[network.name(hop.to)].add_phops());
    };
    for (const NextHop& hop : junction.next_hops) add(hop, false);
    if (junction.backup) add(*junction.backup, true);
  }
}

void add_sub_lsps(const Network& network, const Tunnel& tunnel, Junctions& all) {
  const bool equal = tunnel.intent.form == Form::kEquiBandwidthSubLsps;
  uint32_t id = equal ? kFirstEqualSubLsp : kFirstWeightedSubLsp;
  for (const auto& [ways, mbps] : tunnel.sub_lsps) {
    for (size_t hop = 0; hop <= ways.size(); ++hop) {
      const NodeId node = hop == 0 ? network.from(ways[0]) : network.to(ways[hop - 1]);
      v1::SubLsp& sub_lsp = *all[network.name(node)].add_sub_lsps();
      sub_lsp.set_id(id);
      sub_lsp.set_equi_bandwidth(equal);
      sub_lsp.set_bandwidth_mbps(mbps[hop == 0 ? 0 : hop - 1]);
      if (hop > 0) describe_phop(network, ways[hop - 1], *sub_lsp.mutable_upstream());
      if (hop < ways.size()) sub_lsp.set_downstream_link(network.link(ways[hop]).name);
    }
    ++id;
  }
}

}  // namespace

Junctions junction_messages(const Network& network, const Tunnel& tunnel, LinkLabels& labels) {
  Junctions all;
  if (tunnel.intent.has_sub_lsps()) {
    add_sub_lsps(network, tunnel, all);
  } else {
    add_hops(network, tunnel, labels, all);
  }
  for (auto& [node, junction] : all) {
    junction.set_tunnel_id(tunnel.intent.name);
    if (const auto& traffic = tunnel.intent.traffic)
      write(attributes_of(*traffic), *junction.mutable_multipath());
  }
  return all;
}

v1::IpRoute steering_route(const Intent& intent, const std::string& prefix) {
  v1::IpRoute route;
  route.set_prefix(prefix);
  route.set_junction(intent.name);
  route.set_entropy_label(!intent.traffic || intent.traffic->entropy_label);
  if (intent.traffic) write(attributes_of(*intent.traffic), *route.mutable_multipath());
  return route;
}

void add_owned(const v1::Config& state, v1::Config& owned) {
  owned.mutable_junctions()->MergeFrom(state.junctions());
  owned.mutable_label_bindings()->MergeFrom(state.label_bindings());
  for (const v1::LabelRoute& route : state.label_routes()) {
    if (LinkLabels::is_one(route.label()) && route.next_hops_size() == 1)
      *owned.add_label_routes() = route;
  }
  for (const v1::IpRoute& route : state.ip_routes()) {
    if (route.junction().empty()) continue;
    v1::IpRoute rest = route;
    rest.clear_prefix();
    rest.clear_junction();
    rest.clear_entropy_label();
    rest.clear_multipath();
    if (rest.ByteSizeLong() == 0) *owned.add_ip_routes() = route;
  }
}

}  // namespace braid::controller
