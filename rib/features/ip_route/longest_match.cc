#include "rib/features/ip_route/longest_match.h"

#include <fmt/core.h>

#include "common/addresses.h"
#include "rib/features/interface/interface.h"
#include "rib/features/ip_route/ip_route.h"
#include "rib/features/vrf/vrf.h"
#include "rib/model/pages.h"

namespace braid {
namespace {

/// The node's own addresses and its subnets, which hide a route with the same prefix.
std::map<std::string, v1::RouteCounters> own_prefixes(const Objects& objects,
                                                      const std::string& vrf) {
  std::map<std::string, v1::RouteCounters> all;
  const auto add = [&](const IpAddress& address, uint8_t length, const std::string& interface) {
    const std::string prefix = format_prefix({address.masked(length), length});
    v1::RouteCounters& entry = all[prefix];
    entry.set_vrf(vrf);
    entry.set_prefix(prefix);
    entry.set_interface(interface);
    entry.set_local(length == address.bits());
  };
  for (const auto& [key, packed] : objects.in_force(kInterfaces)) {
    const v1::Interface interface = kInterfaces.unpack(packed);
    if (interface.vrf() != vrf) continue;
    for (const std::string& text : interface.addresses()) {
      const IpPrefix own = parse_prefix("", text);
      add(own.address, own.length, interface.name());
      add(own.address, own.address.bits(), interface.name());
    }
  }
  const auto addresses =
      vrf.empty() ? objects.node().addresses() : objects.get(kVrfs, vrf, "vrf").addresses();
  for (const std::string& text : addresses) {
    const IpAddress own = parse_ip("", text);
    add(own, own.bits(), "");
  }
  return all;
}

}  // namespace

void add_exact_matches(const Objects& objects, const v1::CountersRequest& request,
                       absl::FunctionRef<void(const Packed&)> add_route, v1::Counters& counters) {
  require_one_page("ip_routes", request.ip_routes());
  std::map<std::string, std::map<std::string, v1::RouteCounters>> own;  // by VRF
  for (const v1::IpRouteKey& asked : request.ip_routes()) {
    const std::string vrf = canonical_vrf(asked.vrf());
    const VrfPrefix key = VrfPrefix::of(vrf, asked.prefix());
    if (objects.find(kIpRoutes, key.bytes) == nullptr && key.is_valid() &&
        (vrf.empty() || objects.find(kVrfs, vrf) != nullptr)) {
      if (!own.contains(vrf)) own[vrf] = own_prefixes(objects, vrf);
      if (const auto found = own[vrf].find(key.prefix_text()); found != own[vrf].end()) {
        *counters.add_ip_routes() = found->second;
        continue;
      }
    }
    add_route(objects.require(kIpRoutes, "ip_routes", key.bytes));
  }
}

void add_longest_matches(const Objects& objects, const v1::CountersRequest& request,
                         absl::FunctionRef<void(const Packed&)> add_route, v1::Counters& counters) {
  require_at_most("longest_matches", request.longest_matches_size(), 100);
  std::map<std::string, std::map<std::string, v1::RouteCounters>> own;  // by VRF
  for (const v1::IpRouteKey& asked : request.longest_matches()) {
    const IpAddress address = parse_ip("", asked.prefix());
    const std::string vrf = canonical_vrf(asked.vrf());
    if (!own.contains(vrf)) own[vrf] = own_prefixes(objects, vrf);
    const int before = counters.ip_routes_size();
    for (int length = address.bits(); length >= 0 && counters.ip_routes_size() == before;
         --length) {
      const IpPrefix prefix = IpPrefix{address, static_cast<uint8_t>(length)}.network();
      if (const auto found = own[vrf].find(format_prefix(prefix)); found != own[vrf].end()) {
        *counters.add_ip_routes() = found->second;
      } else if (const Packed* route = objects.find(kIpRoutes, VrfPrefix::of(vrf, prefix).bytes)) {
        add_route(*route);
      }
    }
    if (counters.ip_routes_size() > before) continue;
    throw Problem("",
                  fmt::format("no prefix matches {} in {}", format_ip(address),
                              vrf.empty() ? "the default VRF" : "the VRF " + quote(vrf)),
                  Problem::Kind::kNotFound);
  }
}

}  // namespace braid
