#include "rib/features/junction/shape.h"

#include <cmath>
#include <numeric>
#include <set>

namespace braid {
namespace {

/// Rounded down, so that the parts of a bandwidth never exceed it.
int64_t in_bits(double mbps) { return static_cast<int64_t>(mbps * 1e6 + 1e-3); }

/// The smallest whole numbers in that ratio, or the nearest that fit 16 bits.
std::vector<uint32_t> shares_for(const std::vector<double>& weights) {
  int64_t divisor = 0;
  for (const double weight : weights) divisor = std::gcd(divisor, in_bits(weight));
  std::vector<uint32_t> shares(weights.size(), 1);
  if (divisor == 0) return shares;
  const double unit =
      std::max(static_cast<double>(divisor),
               static_cast<double>(in_bits(std::ranges::max(weights))) / UINT16_MAX);
  for (size_t n = 0; n < weights.size(); ++n) {
    const auto bits = static_cast<double>(in_bits(weights[n]));
    shares[n] = bits == 0 ? 0 : std::max<uint32_t>(1, std::lround(bits / unit));
  }
  return shares;
}

using Weights = std::map<std::string, double>;

/// They add up to 1, and are equal if none has any weight.
template <class Name>
std::map<Name, double> as_parts(std::map<Name, double> weights) {
  double total = 0;
  for (const auto& [name, weight] : weights) total += weight;
  for (auto& [name, weight] : weights)
    weight = total == 0 ? 1.0 / static_cast<double>(weights.size()) : weight / total;
  return weights;
}

}  // namespace

Shape::Shape(const v1::Junction& junction) : bandwidth_mbps(junction.bandwidth_mbps()) {
  if (junction.sub_lsps().empty()) {
    take_hops(junction);
  } else {
    take_upstreams(junction);
    take_downstreams(junction);
    take_splits(junction);
  }
  for (v1::Nhop& nhop : nhops) {
    if (is_ip_tunnel(junction.type())) nhop.set_label(raw(Label::kImplicitNull));
  }
  if (!is_static(junction)) return;
  for (Entrance& entrance : entrances)
    entrance.holder = "static " + std::to_string(junction.label());
  for (v1::Nhop& nhop : nhops) {
    if (!nhop.has_label()) nhop.set_label(junction.label());
  }
}

void Shape::take_hops(const v1::Junction& junction) {
  for (const v1::Phop& phop : junction.phops())
    entrances.push_back({phop.node(), phop.link(), "link " + phop.node() + "\n" + phop.link()});
  ingress = junction.ingress() || junction.phops().empty();
  if (junction.has_egress_share() || junction.nhops().empty())
    egress_share = junction.nhops().empty() ? 1 : junction.egress_share();

  uint32_t shares = egress_share.value_or(0);
  for (const v1::Nhop& given : junction.nhops()) {
    nhops.emplace_back(given).set_share(share_of(given));
    shares += given.backup() ? 0 : share_of(given);
  }
  for (const v1::Nhop& nhop : nhops) {
    if (!nhop.backup() && nhop.share() > 0)
      reserved[nhop.link()].out = in_bits(junction.bandwidth_mbps() * nhop.share() / shares);
  }
}

/// §3.2: one label for each upstream node, and one for all those whose sub-LSPs are all
/// equi-bandwidth.
void Shape::take_upstreams(const v1::Junction& junction) {
  std::set<std::pair<std::string, std::string>> phops;
  std::set<std::string> weighted_nodes;
  for (const v1::SubLsp& sub_lsp : junction.sub_lsps()) {
    bandwidth_mbps += sub_lsp.bandwidth_mbps();
    ingress |= !sub_lsp.has_upstream();
    if (!sub_lsp.has_upstream()) continue;
    phops.emplace(sub_lsp.upstream().node(), sub_lsp.upstream().link());
    if (!sub_lsp.equi_bandwidth()) weighted_nodes.insert(sub_lsp.upstream().node());
    reserved[local_link_of(sub_lsp.upstream())].in += in_bits(sub_lsp.bandwidth_mbps());
  }
  for (const auto& [node, link] : phops)
    entrances.push_back({node, link, weighted_nodes.contains(node) ? "node " + node : "equal"});
}

/// §3.3. The sub-LSPs that end here count as one more link, which has no name.
void Shape::take_downstreams(const v1::Junction& junction) {
  std::map<std::string, double> mbps_by_link;
  std::map<std::string, uint32_t> first_equal;
  double equal_mbps = 0;
  for (const v1::SubLsp& sub_lsp : junction.sub_lsps()) {
    const double own = sub_lsp.equi_bandwidth() ? 0 : sub_lsp.bandwidth_mbps();
    mbps_by_link[sub_lsp.downstream_link()] += own;
    if (!sub_lsp.downstream_link().empty()) downstream_mbps[sub_lsp.id()] = own;
    if (!sub_lsp.equi_bandwidth()) continue;
    equal_mbps += sub_lsp.bandwidth_mbps();
    first_equal.emplace(sub_lsp.downstream_link(), sub_lsp.id());
  }
  for (const auto& [link, id] : first_equal) {
    const double part = equal_mbps / static_cast<double>(first_equal.size());
    mbps_by_link[link] += part;
    if (!link.empty()) downstream_mbps[id] = part;
  }

  std::vector<double> weights;
  weights.reserve(mbps_by_link.size());
  for (const auto& [link, mbps] : mbps_by_link) weights.push_back(mbps);
  const std::vector<uint32_t> shares = shares_for(weights);
  auto share = shares.begin();
  for (const auto& [link, mbps] : mbps_by_link) {
    if (link.empty()) {
      egress_share = *share++;
      continue;
    }
    nhops.emplace_back().set_link(link);
    nhops.back().set_share(*share++);
    reserved[link].out = in_bits(mbps);
  }
}

/// §2.2: what arrives on equi-bandwidth sub-LSPs goes equally to their links, and the rest to the
/// weighted ones' by their bandwidths. A label that has both kinds divides by what each brings.
void Shape::take_splits(const v1::Junction& junction) {
  std::map<std::string, std::string> holder_of;
  for (const Entrance& entrance : entrances) holder_of[entrance.node] = entrance.holder;
  Weights equal_links;
  Weights weighted_links;
  std::map<std::string, std::map<bool, double>> mbps_by_holder;  // and by the E bit
  for (const v1::SubLsp& sub_lsp : junction.sub_lsps()) {
    if (sub_lsp.equi_bandwidth()) equal_links[sub_lsp.downstream_link()] = 1;
    if (!sub_lsp.equi_bandwidth())
      weighted_links[sub_lsp.downstream_link()] += sub_lsp.bandwidth_mbps();
    mbps_by_holder[holder_of[sub_lsp.upstream().node()]][sub_lsp.equi_bandwidth()] +=
        sub_lsp.bandwidth_mbps();
  }
  if (equal_links.empty() || weighted_links.empty()) return;
  for (const auto& [holder, mbps] : mbps_by_holder) {
    Weights weights;
    for (const auto& [is_equal, part] : as_parts(mbps)) {
      for (const auto& [link, of_kind] : as_parts(is_equal ? equal_links : weighted_links))
        weights[link] += part * of_kind;
    }
    for (const auto& [link, part] : weights)
      splits[holder][link] = part == 0 ? 0 : std::max<uint32_t>(1, std::lround(part * UINT16_MAX));
  }
}

v1::JunctionRole Shape::role() const {
  if (nhops.empty()) return v1::JUNCTION_ROLE_EGRESS;
  if (egress_share) return v1::JUNCTION_ROLE_TRANSIT_EGRESS;
  if (entrances.empty()) return v1::JUNCTION_ROLE_INGRESS;
  return ingress ? v1::JUNCTION_ROLE_TRANSIT_INGRESS : v1::JUNCTION_ROLE_TRANSIT;
}

NextHops Shape::possible_hops() const {
  NextHops hops;
  for (const v1::Nhop& nhop : nhops)
    *hops.Add() = next_hop_for(nhop, nhop.has_label() ? nhop.label() : kFirstOrdinaryLabel);
  return hops;
}

v1::NextHop next_hop_for(const v1::Nhop& nhop, uint32_t label) {
  v1::NextHop hop;
  hop.set_link(nhop.link());
  hop.set_tunnel(nhop.tunnel());
  hop.set_share(nhop.share());
  *hop.mutable_labels() = nhop.via_labels();
  if (label != raw(Label::kImplicitNull)) hop.add_labels(label);
  return hop;
}

bool is_ingress(const v1::Junction& junction) {
  if (junction.sub_lsps().empty()) return junction.ingress() || junction.phops().empty();
  return !std::ranges::all_of(junction.sub_lsps(), &v1::SubLsp::has_upstream);
}

}  // namespace braid
