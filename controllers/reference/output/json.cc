#include "common/files/message_writer.h"
#include "controllers/reference/file/multipath_messages.h"
#include "controllers/reference/output/report.h"
#include "controllers/reference/proto/topology.pb.h"

namespace braid::controller {
namespace {

using Report = topology::Plan;

void describe(const Network& network, const NextHop& hop, Report::NextHop& out) {
  out.set_link(network.link(hop.ways[0]).name);
  out.set_to(network.name(hop.to));
  out.set_share(hop.share);
  out.set_part(hop.part);
  for (const Way way : std::span(hop.ways).subspan(1)) out.add_via(network.link(way).name);
}

void describe(const Network& network, const Junction& junction, Report::Junction& out) {
  out.set_node(network.name(junction.node));
  for (const NextHop& hop : junction.next_hops) describe(network, hop, *out.add_next_hops());
  out.set_ingress(junction.ingress);
  if (junction.egress) out.set_egress_share(junction.egress_share);
  if (!junction.backup) return;
  describe(network, *junction.backup, *out.mutable_backup());
  out.set_protects(static_cast<topology::Protect>(junction.protection));
}

void describe(const Network& network, const SubLsp& sub_lsp, Report::SubLsp& out) {
  out.add_nodes(network.name(network.from(sub_lsp.ways[0])));
  for (const Way way : sub_lsp.ways) {
    out.add_nodes(network.name(network.to(way)));
    out.add_links(network.link(way).name);
  }
  out.set_bandwidth_mbps(sub_lsp.mbps[0]);
}

void describe(const Network& network, const Tunnel& tunnel, Report::Tunnel& out) {
  const Intent& intent = tunnel.intent;
  out.set_name(intent.name);
  for (const Junction& junction : tunnel.dag.junctions) {
    Report::Junction& own = *out.add_junctions();
    describe(network, junction, own);
    own.set_bandwidth_mbps(junction.part * intent.bandwidth_mbps);
  }
  for (const SubLsp& sub_lsp : tunnel.sub_lsps) describe(network, sub_lsp, *out.add_sub_lsps());
  if (intent.traffic) write(attributes_of(*intent.traffic), *out.mutable_multipath());
  if (!tunnel.dag.junctions.empty()) write(tunnel.adjacency, *out.mutable_forwarding_adjacency());
  if (intent.form == Form::kSinglePath)
    out.set_attribute_flags(attribute_flags(intent.tie_breaking));
  out.mutable_warnings()->Add(tunnel.warnings.begin(), tunnel.warnings.end());
  if (!tunnel.problem.empty()) out.set_problem(tunnel.problem);
  if (const auto& error = tunnel.path_error) {
    out.mutable_path_error()->set_node(network.name(error->node));
    out.mutable_path_error()->set_code(error->code);
    out.mutable_path_error()->set_value(error->value);
  }
  for (const Removal& removal : tunnel.removals) {
    Report::Removal& own = *out.add_removed();
    own.set_constraint(removal.constraint);
    for (const std::string& link : removal.links) own.add_links(link);
  }
}

}  // namespace

std::string plan_as_json(const Plan& plan) {
  const Network& network = plan.network;
  Report report;
  for (const Tunnel& tunnel : plan.tunnels) {
    describe(network, tunnel,
             tunnel.intent.form == Form::kSinglePath ? *report.add_lsps() : *report.add_dags());
  }
  for (Way way = 0; way < network.way_count(); ++way) {
    if (plan.reserved[way] == 0) continue;
    Report::Reservation& out = *report.add_reservations();
    out.set_link(network.link(way).name);
    out.set_from(network.name(network.from(way)));
    out.set_reserved_mbps(plan.reserved[way]);
    if (network.link(way).bandwidth_mbps != kUnlimited)
      out.set_utilization(plan.reserved[way] / network.link(way).bandwidth_mbps);
  }
  return to_json(report);
}

}  // namespace braid::controller
