#include "controllers/frr/egresses.h"

namespace braid::frr {

Egresses::Egresses(const ZebraRoutes& routes, const std::set<RouteKey>& hosts,
                   const VtyFacts& facts) {
  constexpr uint32_t kFirstOrdinaryLabel = 16;
  for (const RouteKey& key : hosts) {
    const auto backup = facts.backups.find(key);
    for (const Hop& hop : hops_[key] = routes.paths_of(*routes.find(key)).hops) {
      if (!hop.gateway) continue;
      if (hop.labels.size() == 1 && hop.labels[0] >= kFirstOrdinaryLabel)
        by_label_.try_emplace({hop.interface, *hop.gateway, hop.labels[0]}, key);
      if (backup != facts.backups.end() && backup->second.ends_at_neighbor &&
          key.prefix.address.v6 == hop.gateway->v6)
        of_neighbors_.emplace(*hop.gateway, key);
    }
  }
}

const RouteKey* Egresses::by_label(const Hop& hop) const {
  if (!hop.gateway || hop.labels.empty()) return nullptr;
  const auto found = by_label_.find({hop.interface, *hop.gateway, hop.labels[0]});
  return found == by_label_.end() ? nullptr : &found->second;
}

std::optional<IpAddress> Egresses::gateway_of(const Hop& hop) const {
  if (hop.gateway || hop.labels.empty()) return hop.gateway;
  std::set<IpAddress> neighbors;
  std::set<IpAddress> with_label;
  for (const auto& [key, hops] : hops_) {
    for (const Hop& known : hops) {
      if (known.interface != hop.interface || !known.gateway || known.gateway->v6) continue;
      neighbors.insert(*known.gateway);
      if (known.labels == Labels{hop.labels[0]}) with_label.insert(*known.gateway);
    }
  }
  const std::set<IpAddress>& found = with_label.empty() ? neighbors : with_label;
  return found.size() == 1 ? std::optional(*found.begin()) : std::nullopt;
}

std::optional<Egresses::Transport> Egresses::transport_of(const std::vector<Hop>& hops) const {
  const RouteKey* egress = nullptr;
  for (const Hop& hop : hops) egress = egress != nullptr ? egress : by_label(hop);
  // Any other label is the neighbour's own. Of several prefixes there, one may be anycast.
  if (const Hop& first = hops.at(0); egress == nullptr && first.gateway && !first.labels.empty() &&
                                     of_neighbors_.count(*first.gateway) == 1)
    egress = &of_neighbors_.find(*first.gateway)->second;
  if (egress == nullptr) return std::nullopt;

  Transport transport{*egress};
  const std::vector<Hop>& lsp = hops_.at(*egress);
  for (const Hop& hop : hops) {
    const auto own = std::ranges::find_if(lsp, [&](const Hop& each) {
      return each.interface == hop.interface && each.gateway == hop.gateway;
    });
    if (own == lsp.end()) return std::nullopt;
    const auto [rest, unmatched] = std::ranges::mismatch(hop.labels, own->labels);
    const Labels inner(rest, hop.labels.end());
    if (unmatched != own->labels.end() || (!transport.hops.empty() && inner != transport.inner))
      return std::nullopt;
    transport.inner = inner;
    transport.hops.emplace_back(hop).labels = own->labels;
  }
  return transport;
}

}  // namespace braid::frr
