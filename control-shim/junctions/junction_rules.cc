// The rules for junctions and label bindings.
#include <set>

#include "control-shim/junctions/labels.h"
#include "control-shim/junctions/shape.h"
#include "control-shim/lsp_ping/fecs.h"
#include "control-shim/tunnels/tunnel_rules.h"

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

void require_references(const View& view, const v1::Junction& junction) {
  if (!junction.vrf().empty()) view.require<VrfKind>("vrf", junction.vrf());
  check_each("nhops", junction.nhops(), [&](const v1::Nhop& nhop) {
    view.require<LinkKind>("link", nhop.link());
    if (!nhop.tunnel().empty()) view.require<TunnelKind>("tunnel", nhop.tunnel());
  });
  check_each("sub_lsps", junction.sub_lsps(), [&](const v1::SubLsp& sub_lsp) {
    if (sub_lsp.has_upstream())
      view.require<LinkKind>("upstream.local_link", local_link_of(sub_lsp.upstream()));
    if (!sub_lsp.downstream_link().empty())
      view.require<LinkKind>("downstream_link", sub_lsp.downstream_link());
  });
}

std::string fixed_part(v1::Junction junction) {
  junction.clear_sub_lsps();
  junction.clear_release_old_labels();
  return junction.SerializeAsString();
}

}  // namespace

void check_alone(v1::Junction& junction) {
  check_name("tunnel_id", junction.tunnel_id());
  require_bandwidth("bandwidth_mbps", junction.bandwidth_mbps());
  junction.set_vrf(std::string(canonical_vrf(junction.vrf())));
  check_inside("multipath", [&] { check_alone(junction.multipath()); });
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
  if (junction.has_label()) {
    if (!is_static(junction)) throw Problem("label", "it needs type: static_label");
    require_range("label", junction.label(), kFirstOrdinaryLabel, kLabelCount - 1);
  } else if (is_static(junction) && (by_sub_lsps || !shape.entrances.empty())) {
    throw Problem("label", "it is missing");
  }
}

void check_alone(v1::LabelBinding& binding) {
  check_name("tunnel_id", binding.tunnel_id());
  check_name("link", binding.link());
  check_inside("label", [&] { check_outgoing_label(binding.label(), true, true); });
}

void check_in(const View& view, const v1::Junction& junction) {
  require_references(view, junction);
  const Shape shape(junction);
  if (is_static(junction) && !shape.entrances.empty())
    require_static(view.node(), junction.label());
  if (junction.has_multipath())
    admit(view, {.lsp = &junction.multipath(), .bandwidth_mbps = junction.bandwidth_mbps()},
          shape.possible_hops());
}

void check_in(const View& view, const internal::Crossing& crossing) {
  require_references(view, crossing.in_force());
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
       old.destination() != junction.destination()))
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
