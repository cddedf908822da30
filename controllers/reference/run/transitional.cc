#include "controllers/reference/run/transitional.h"

#include <cmath>

#include "controllers/reference/run/messages.h"

namespace braid::controller {
namespace {

bool has_bandwidth(const v1::Junction& junction) {
  return junction.bandwidth_mbps() > 0 ||
         std::ranges::any_of(junction.sub_lsps(),
                             [](const v1::SubLsp& each) { return each.bandwidth_mbps() > 0; });
}

/// A NOTIFY comes after the answer to the batch that caused it.
bool is_current(const v1::JunctionStatus& status, const v1::Junction& held,
                const Installed& installed) {
  return status.version() == held.version() &&
         std::ranges::none_of(status.waiting_for(), [&](const std::string& link) {
           const v1::LabelBinding* bound = find(installed.bindings, {held.tunnel_id(), link});
           return bound != nullptr && bound->version() == held.version();
         });
}

void add_nhop(const v1::NextHopState& hop, bool is_backup, v1::Junction& junction,
              v1::Config& config) {
  if (hop.labels().empty()) return;
  v1::Nhop& nhop = *junction.add_nhops();
  nhop.set_link(hop.link());
  nhop.set_share(hop.share());
  nhop.set_backup(is_backup);
  nhop.mutable_via_labels()->Add(hop.labels().begin(), hop.labels().end() - 1);
  v1::LabelBinding& binding = *config.add_label_bindings();
  binding.set_tunnel_id(junction.tunnel_id());
  binding.set_link(hop.link());
  binding.set_label(*hop.labels().rbegin());
}

uint32_t egress_share_of(const v1::JunctionStatus& status) {
  double onward = 0;
  for (const v1::NextHopState& hop : status.next_hops()) onward += hop.up() ? hop.share() : 0;
  const double leaving = status.egress_fraction();
  if (leaving == 1) return 1;
  return std::lround(std::clamp<double>(onward * leaving / (1 - leaving), 1, UINT16_MAX));
}

/// From the status, since the junction that forwards may be older than the one that can be read.
/// Sub-LSPs become hops, whose shares need no bandwidth.
v1::Config as_it_forwards(const v1::Junction& held, const v1::JunctionStatus& status) {
  v1::Config config;
  v1::Junction& junction = *config.add_junctions();
  junction.set_tunnel_id(held.tunnel_id());
  junction.set_balance(held.balance());
  junction.set_ttl_model(held.ttl_model());
  if (held.has_fec()) *junction.mutable_fec() = held.fec();
  if (held.has_multipath()) *junction.mutable_multipath() = held.multipath();
  for (const v1::LabelAnnouncement& label : status.labels()) {
    v1::Phop& phop = *junction.add_phops();
    phop.set_node(label.node());
    phop.set_link(label.binding().link());
  }
  for (const v1::NextHopState& hop : status.next_hops()) add_nhop(hop, false, junction, config);
  for (const v1::NextHopState& hop : status.backup_next_hops())
    add_nhop(hop, true, junction, config);
  if (junction.nhops().empty()) return config;
  if (status.egress_fraction() > 0) {
    junction.set_egress_share(egress_share_of(status));
  } else {
    junction.set_ingress(takes_routes(held));
    if (held.has_ingress_bandwidth())
      *junction.mutable_ingress_bandwidth() = held.ingress_bandwidth();
  }
  return config;
}

}  // namespace

bool takes_routes(const v1::Junction& junction) {
  if (junction.sub_lsps().empty()) return junction.ingress() || junction.phops().empty();
  return !std::ranges::all_of(junction.sub_lsps(), &v1::SubLsp::has_upstream);
}

std::set<std::string> links_of(const v1::Junction& junction) {
  std::set<std::string> links;
  for (const v1::Phop& phop : junction.phops()) links.insert(phop.link());
  for (const v1::Nhop& nhop : junction.nhops()) links.insert(nhop.link());
  for (const v1::SubLsp& each : junction.sub_lsps())
    links.insert({each.upstream().link(), each.downstream_link()});
  links.erase("");
  return links;
}

std::optional<v1::Junction> with_ingress(v1::Junction junction) {
  if (junction.sub_lsps().empty()) {
    if (junction.nhops().empty() || junction.has_egress_share()) return std::nullopt;
    junction.set_ingress(true);
    return junction;
  }
  if (std::ranges::any_of(junction.sub_lsps(), &std::string::empty, &v1::SubLsp::downstream_link))
    return std::nullopt;
  v1::SubLsp own = junction.sub_lsps(0);
  own.set_id(own.equi_bandwidth() ? kFirstEqualSubLsp - 1 : kFirstWeightedSubLsp - 1);
  own.clear_upstream();
  own.clear_bandwidth_mbps();
  *junction.add_sub_lsps() = own;
  return junction;
}

std::optional<v1::Config> without_bandwidth(const Installed& installed, const std::string& tunnel) {
  const v1::Junction* held = find(installed.junctions, tunnel);
  const v1::JunctionStatus* status = find(installed.statuses, tunnel);
  if (held == nullptr || status == nullptr || !is_current(*status, *held, installed))
    return std::nullopt;
  const bool has_older =
      status->has_forwarding_version() && status->forwarding_version() != held->version();
  if (!has_older && !has_bandwidth(*held)) return std::nullopt;
  // A junction that needs no LABEL forwards as it was given.
  if (status->has_forwarding_version() && held->type() == v1::TUNNEL_TYPE_SIGNALLED_LABEL)
    return as_it_forwards(*held, *status);

  v1::Config config;
  v1::Junction& junction = *config.add_junctions() = *held;
  junction.clear_bandwidth_mbps();
  for (v1::SubLsp& each : *junction.mutable_sub_lsps()) each.clear_bandwidth_mbps();
  return config;
}

}  // namespace braid::controller
