#include "controllers/reference/run/messages.h"

#include <fmt/core.h>

#include <set>

#include "controllers/reference/file/multipath_messages.h"
#include "controllers/reference/file/ted.h"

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

/// RSVP's, with the name's FNV-1a hash for the numbers and the extended tunnel ID. A DAG has no one
/// sender or endpoint.
v1::Fec fec_for(const std::string& name) {
  uint64_t hash = 0xCBF29CE484222325;
  for (const unsigned char byte : name) hash = (hash ^ byte) * 0x100000001B3;
  v1::Fec fec;
  v1::RsvpFec& rsvp = *fec.mutable_rsvp();
  rsvp.set_endpoint("0.0.0.0");
  rsvp.set_sender("0.0.0.0");
  rsvp.set_tunnel_id(hash & UINT16_MAX);
  rsvp.set_lsp_id(hash >> 16 & UINT16_MAX);
  rsvp.set_extended_tunnel_id(fmt::format("{}.{}.{}.{}", hash >> 56, hash >> 48 & UINT8_MAX,
                                          hash >> 40 & UINT8_MAX, hash >> 32 & UINT8_MAX));
  return fec;
}

/// What all of a tunnel's junctions have.
v1::Junction common_part(const Intent& intent) {
  const Carriage& carriage = intent.carriage;
  v1::Junction junction;
  junction.set_tunnel_id(intent.name);
  junction.set_type(static_cast<v1::TunnelType>(carriage.type));
  if (carriage.type == TunnelType::kStaticLabel) junction.set_label(carriage.label);
  junction.set_source(carriage.source);
  junction.set_destination(carriage.destination);
  junction.set_without_entropy(static_cast<v1::WithoutEntropy>(carriage.without_entropy));
  if (!carriage.is_ip()) *junction.mutable_fec() = fec_for(intent.name);
  if (intent.traffic) write(attributes_of(*intent.traffic), *junction.mutable_multipath());
  // To its clients it is one hop.
  if (intent.advertisement) junction.set_ttl_model(v1::TTL_MODEL_SHORT_PIPE);
  return junction;
}

}  // namespace

Junctions junction_messages(const Network& network, const Tunnel& tunnel, LinkLabels& labels) {
  Junctions all;
  if (tunnel.intent.has_sub_lsps()) {
    add_sub_lsps(network, tunnel, all);
  } else {
    add_hops(network, tunnel, labels, all);
  }
  const Intent& intent = tunnel.intent;
  const v1::Junction common = common_part(intent);
  for (const Junction& junction : tunnel.dag.junctions) {
    v1::Junction& message = all[network.name(junction.node)];
    message.MergeFrom(common);
    if (intent.carriage.adaptive && junction.next_hops.size() + (junction.egress ? 1 : 0) > 1)
      message.set_balance(v1::BALANCE_ADAPTIVE);
    if (junction.ingress)
      add_policer(intent.carriage, intent.bandwidth_mbps * tunnel.dag.part_of_each_ingress(),
                  message);
  }
  return all;
}

void add_policer(const Carriage& carriage, double mbps, v1::Junction& ingress) {
  if (!carriage.police) return;
  v1::Bandwidth& policer = *ingress.mutable_ingress_bandwidth();
  policer.set_mbps(mbps);
  policer.set_excess(carriage.excess_tc ? v1::EXCESS_MARK : v1::EXCESS_DROP);
  policer.set_excess_tc(carriage.excess_tc.value_or(0));
}

v1::IpRoute steering_route(const Intent& intent) {
  v1::IpRoute route;
  route.set_junction(intent.name);
  route.set_entropy_label(intent.pushes_entropy_label());
  if (intent.carriage.per_packet) route.mutable_entropy()->set_mode(v1::ENTROPY_MODE_RANDOM);
  if (intent.traffic) write(attributes_of(*intent.traffic), *route.mutable_multipath());
  return route;
}

void add_owned(const v1::Config& state, v1::Config& owned) {
  owned.mutable_junctions()->MergeFrom(state.junctions());
  owned.mutable_label_bindings()->MergeFrom(state.label_bindings());
  for (const v1::Link& link : state.links()) {
    if (link.name() == link.junction() || link.name().starts_with(kTedLinkPrefix))
      *owned.add_links() = link;
  }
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
    if (rest.entropy().mode() == v1::ENTROPY_MODE_RANDOM) rest.clear_entropy();
    if (rest.ByteSizeLong() == 0) *owned.add_ip_routes() = route;
  }
}

}  // namespace braid::controller
