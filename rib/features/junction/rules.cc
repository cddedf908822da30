#include "rib/features/junction/rules.h"

#include <fmt/core.h>

#include "rib/features/fec/fec.h"
#include "rib/features/junction/shape.h"
#include "rib/features/link/adaptive.h"
#include "rib/features/next_hop/rules.h"
#include "rib/features/node/label_ranges.h"
#include "rib/features/node/node.h"
#include "rib/features/policer/policer.h"
#include "rib/features/tunnel/ends.h"
#include "rib/features/tunnel/tunnel.h"
#include "rib/features/vrf/vrf.h"

namespace braid {
namespace {

void check_phop(const v1::Phop& phop) {
  check_name("node", phop.node());
  check_name("link", phop.link());
  if (!phop.local_link().empty()) check_name("local_link", phop.local_link());
}

void check_nhop(const v1::Junction& junction, const v1::Nhop& nhop) {
  check_name("link", nhop.link());
  require_range("share", share_of(nhop), 0, UINT16_MAX);
  require_at_most("via_labels", nhop.via_labels_size(), kMaxPushedLabels - 1);
  check_each("via_labels", nhop.via_labels(),
             [](uint32_t label) { check_outgoing_label(label, false, true); });
  if (nhop.has_label()) {
    if (!is_static(junction)) throw Problem("label", "it needs type: static_label");
    check_inside("label", [&] { check_outgoing_label(nhop.label(), true, true); });
  } else if (is_static(junction) && !junction.has_label()) {
    throw Problem("label", "it is missing, and the junction has none either");
  }
}

void check_hops(const v1::Junction& junction) {
  if (junction.phops().empty() && junction.nhops().empty())
    throw Problem("nhops", "a junction needs phops, nhops or sub_lsps");
  require_at_most("phops", junction.phops_size(), 256);
  std::set<std::pair<std::string, std::string>> phops;
  check_each("phops", junction.phops(), [&](const v1::Phop& phop) {
    check_phop(phop);
    if (!phops.emplace(phop.node(), phop.link()).second) throw Problem("", "it is given twice");
  });
  std::set<std::string> links;
  check_each("nhops", junction.nhops(), [&](const v1::Nhop& nhop) {
    check_nhop(junction, nhop);
    if (!links.insert(nhop.link()).second) throw Problem("link", "it is given twice");
  });
  require_range("egress_share", junction.egress_share(), 0, UINT16_MAX);
  if (!junction.nhops().empty() && !junction.has_egress_share() &&
      std::ranges::all_of(junction.nhops(), &v1::Nhop::backup))
    throw Problem("nhops", "all of them are backups");
}

void check_sub_lsps(const v1::Junction& junction) {
  const auto refuse = [](bool given, const char* field) {
    if (given) throw Problem(field, "it follows from the sub_lsps");
  };
  refuse(!junction.phops().empty(), "phops");
  refuse(!junction.nhops().empty(), "nhops");
  refuse(junction.ingress(), "ingress");
  refuse(junction.has_egress_share(), "egress_share");
  refuse(junction.bandwidth_mbps() != 0, "bandwidth_mbps");
  require_at_most("sub_lsps", junction.sub_lsps_size(), 1024);
  std::set<uint32_t> ids;
  double total_mbps = 0;
  check_each("sub_lsps", junction.sub_lsps(), [&](const v1::SubLsp& sub_lsp) {
    require_range("id", sub_lsp.id(), 0, 0x7FFF);
    if (!ids.insert(sub_lsp.id()).second) throw Problem("id", "it is given twice");
    require_bandwidth("bandwidth_mbps", sub_lsp.bandwidth_mbps());
    require_bandwidth("bandwidth_mbps", total_mbps += sub_lsp.bandwidth_mbps());
    if (sub_lsp.has_upstream()) check_inside("upstream", [&] { check_phop(sub_lsp.upstream()); });
    if (!sub_lsp.has_upstream() || !sub_lsp.downstream_link().empty())
      check_name("downstream_link", sub_lsp.downstream_link());
  });
}

/// The fields that only IP tunnels have.
void check_tunnel_information(v1::Junction& junction) {
  const auto refuse = [](bool given, const char* field, const char* reason) {
    if (given) throw Problem(field, reason);
  };
  const v1::TunnelType type = junction.type();
  refuse(junction.without_entropy() != v1::WITHOUT_ENTROPY_INSPECT &&
             type != v1::TUNNEL_TYPE_IP_IN_IP && type != v1::TUNNEL_TYPE_GRE,
         "without_entropy", "it is for the types ip_in_ip and gre");
  if (!is_ip_tunnel(type)) {
    return refuse(
        !junction.source().empty() || !junction.destination().empty() || junction.has_ttl() ||
            junction.has_mtu() || junction.zero_checksum() || junction.has_gre_key(),
        "type", "only an IP tunnel has a source, destination, ttl, mtu, zero_checksum or gre_key");
  }
  check_ends(junction);
  refuse(!junction.sub_lsps().empty(), "sub_lsps", "an IP tunnel has none");
  refuse(junction.has_fec(), "fec", "an IP tunnel has none");
  refuse(junction.ttl_model() != v1::TTL_MODEL_UNIFORM, "ttl_model",
         "an IP tunnel is always a pipe");
  refuse(junction.without_entropy() == v1::WITHOUT_ENTROPY_SPRAY && junction.has_egress_share() &&
             !junction.nhops().empty(),
         "without_entropy", "a transit egress cannot spray");
}

/// Empty unless the junction takes an IP tunnel's packets.
std::optional<Arrival> arrival_of(const v1::Junction& junction) {
  if (!is_ip_tunnel(junction.type()) || junction.phops().empty()) return std::nullopt;
  return Arrival{junction.source(), junction.destination(), wire_of(junction.type()),
                 gre_key_in(junction)};
}

std::string fixed_part(v1::Junction junction) {
  junction.clear_description();
  junction.clear_sub_lsps();
  junction.clear_release_old_labels();
  return junction.SerializeAsString();
}

}  // namespace

void check_junction(v1::Junction& junction) {
  check_name("tunnel_id", junction.tunnel_id());
  require_bandwidth("bandwidth_mbps", junction.bandwidth_mbps());
  junction.set_vrf(canonical_vrf(junction.vrf()));
  check_inside("multipath", [&] { check_lsp_multipath(junction.multipath()); });
  (junction.sub_lsps().empty() ? check_hops : check_sub_lsps)(junction);
  check_tunnel_information(junction);
  if (junction.has_fec()) check_inside("fec", [&] { return fec_of(junction.fec()); });

  const Shape shape(junction);
  const bool by_sub_lsps = !junction.sub_lsps().empty();
  require_at_most(by_sub_lsps ? "sub_lsps" : "nhops", shape.nhops.size(), kMaxNextHops - 1);
  if (shape.ingress && shape.egress_share)
    throw Problem(by_sub_lsps ? "sub_lsps" : "ingress",
                  "a junction cannot be both an ingress and an egress");
  if (!junction.vrf().empty() && !shape.egress_share)
    throw Problem("vrf", "only an egress has one");
  require_weighted_or_adaptive(junction.balance());
  if (junction.balance() == v1::BALANCE_ADAPTIVE && !shape.splits.empty())
    throw Problem("balance",
                  "weighted and equi-bandwidth sub-LSPs side by side cannot be adaptive");
  if (junction.has_ingress_bandwidth()) {
    if (!shape.ingress) throw Problem("ingress_bandwidth", "only an ingress has one");
    check_inside("ingress_bandwidth", [&] { check_bandwidth(junction.ingress_bandwidth()); });
  }
  if (junction.has_label()) {
    if (!is_static(junction)) throw Problem("label", "it needs type: static_label");
    require_range("label", junction.label(), kFirstOrdinaryLabel, kLabelCount - 1);
  } else if (is_static(junction) && (by_sub_lsps || !shape.entrances.empty())) {
    throw Problem("label", "it is missing");
  }
}

void relate_references(const v1::Junction& junction, bool watched, Relations& relations) {
  relations.uses(kVrfs, junction.vrf());
  for (const v1::Nhop& nhop : junction.nhops()) {
    relations.uses(kLinks, nhop.link(), watched);
    relations.uses(kTunnels, nhop.tunnel());
  }
  for (const v1::SubLsp& sub_lsp : junction.sub_lsps()) {
    relations.uses(kLinks, local_link_of(sub_lsp.upstream()));
    relations.uses(kLinks, sub_lsp.downstream_link(), watched);
  }
}

void require_references(const View& view, const v1::Junction& junction) {
  view.require_if_named(kVrfs, "vrf", junction.vrf());
  check_each("nhops", junction.nhops(), [&](const v1::Nhop& nhop) {
    view.require(kLinks, "link", nhop.link());
    view.require_if_named(kTunnels, "tunnel", nhop.tunnel());
  });
  check_each("sub_lsps", junction.sub_lsps(), [&](const v1::SubLsp& sub_lsp) {
    if (sub_lsp.has_upstream())
      view.require(kLinks, "upstream.local_link", local_link_of(sub_lsp.upstream()));
    if (!sub_lsp.downstream_link().empty())
      view.require(kLinks, "downstream_link", sub_lsp.downstream_link());
  });
}

/// It watches its links on behalf of the routes that watch it, too.
void relate_junction(const v1::Junction& junction, Relations& relations) {
  relate_references(junction, true, relations);
  if (is_static(junction)) relations.watches(kNodeLabelRanges, "");
  if (junction.has_multipath()) relations.watches(kNodeMultipath, "");
  if (const auto arrival = arrival_of(junction)) arrival->claim(relations);
}

void check_junction_in(const View& view, const v1::Junction& junction) {
  require_references(view, junction);
  if (junction.without_entropy() == v1::WITHOUT_ENTROPY_SPRAY &&
      junction.multipath().oa_depth() > 0 && view.checks_new())
    throw Problem("without_entropy", "spray would reorder an ordered aggregate");
  const Shape shape(junction);
  if (is_static(junction) && !shape.entrances.empty())
    require_static(view.node(), junction.label());
  if (junction.has_multipath())
    admit_lsp(view,
              {.lsp = &junction.multipath(),
               .bandwidth_mbps = shape.bandwidth_mbps,
               .bandwidth_field = junction.sub_lsps().empty() ? "bandwidth.mbps" : "sub_lsps"},
              shape.possible_hops());
  if (const auto arrival = arrival_of(junction)) arrival->require_free(view);
}

void check_successor(const v1::Junction& old, const v1::Junction& junction) {
  const auto refuse = [](const char* field, const std::string& reason) {
    throw Problem(field, reason, Problem::Kind::kConflict);
  };
  if (junction.version() < old.version())
    refuse("version", fmt::format("{} is older than {}, which the node has", junction.version(),
                                  old.version()));
  if (junction.version() == old.version() && fixed_part(junction) != fixed_part(old))
    refuse("version",
           fmt::format("the node has another version {}; a change needs a new one", old.version()));

  // Such a change could not be made before it breaks, since the pair is all that tells the DAGs
  // apart.
  if ((is_ip_tunnel(old.type()) || is_ip_tunnel(junction.type())) &&
      (old.type() != junction.type() || old.source() != junction.source() ||
       old.destination() != junction.destination() || gre_key_in(old) != gre_key_in(junction)))
    refuse("type",
           "an IP tunnel keeps its type and addresses; give the new one a tunnel_id of its own");

  std::map<uint32_t, bool> e_bits;
  for (const v1::SubLsp& sub_lsp : old.sub_lsps()) e_bits[sub_lsp.id()] = sub_lsp.equi_bandwidth();
  check_each("sub_lsps", junction.sub_lsps(), [&](const v1::SubLsp& sub_lsp) {
    const auto before = e_bits.find(sub_lsp.id());
    if (before != e_bits.end() && before->second != sub_lsp.equi_bandwidth())
      refuse("equi_bandwidth", "it cannot change while the sub-LSP lives");
  });
}

}  // namespace braid
