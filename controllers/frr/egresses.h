// FPM gives a BGP route's labels and not the router that they lead to. That shows in the IGP's
// route to a loopback, which has the same label for the same neighbour.
#pragma once

#include "controllers/frr/vty.h"
#include "controllers/frr/zebra_routes.h"

namespace braid::frr {

class Egresses {
 public:
  /// Some hops, as an LSP to an egress and what lies under its labels.
  struct Transport {
    RouteKey egress;
    std::vector<Hop> hops;
    Labels inner;
  };

  /// `hosts` are the keys of the IGP's host routes.
  Egresses(const ZebraRoutes& routes, const std::set<RouteKey>& hosts, const VtyFacts& facts);
  Egresses() = default;

  /// The prefix for which the hop's neighbour has given out its top label.
  const RouteKey* by_label(const Hop& hop) const;
  /// Without next-hop objects, zebra leaves out the IPv4 gateway of a labelled IPv6 route (6PE). It
  /// is the neighbour there that has given out the top label, or the only one.
  std::optional<IpAddress> gateway_of(const Hop& hop) const;
  /// None unless all hops lead to one egress, with the same labels for it.
  std::optional<Transport> transport_of(const std::vector<Hop>& hops) const;

  bool operator==(const Egresses&) const = default;

 private:
  std::map<RouteKey, std::vector<Hop>> hops_;
  std::map<std::tuple<unsigned, IpAddress, uint32_t>, RouteKey> by_label_;
  std::multimap<IpAddress, RouteKey> of_neighbors_;
};

}  // namespace braid::frr
