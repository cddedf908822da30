#include "controllers/frr/interfaces.h"

#include <net/if.h>
#include <spdlog/spdlog.h>

#include "common/addresses.h"

namespace braid::frr {
namespace {

/// Returns their tables, by name.
std::map<std::string, uint32_t> hold_vrfs(const LinuxView& linux_view, Objects& objects,
                                          decltype(Interfaces::held)& held) {
  std::map<std::string, uint32_t> tables;
  for (const auto& [table, name] : linux_view.vrfs()) {
    tables[name] = table;
    if (name.empty()) continue;
    v1::Config config;
    v1::Vrf& vrf = *config.add_vrfs();
    vrf.set_name(name);
    vrf.set_host_vrf(name);
    held.push_back(objects.hold(Kind::kVrf, name, std::move(config)));
  }
  return tables;
}

}  // namespace

Interfaces::Interfaces(const LinuxView& linux_view, Objects& objects) {
  constexpr int kMaxAddresses = 16;
  std::map<std::string, uint32_t> tables = hold_vrfs(linux_view, objects, held);
  for (const auto& [index, link] : linux_view.links) {
    const std::optional<LinuxView::Place> place = linux_view.place_of(index);
    v1::Config config;
    v1::Interface& interface = *config.add_interfaces();
    interface.set_vrf(linux_view.links.vrf_of(index));
    // Without a word from the operator, a trunk's untagged frames must not reach the core.
    bool is_routed = !interface.vrf().empty();
    const auto addresses = linux_view.addresses.find(index);
    for (const IpPrefix& own :
         addresses == linux_view.addresses.end() ? std::vector<IpPrefix>() : addresses->second) {
      is_routed |= !own.address.is_link_local();
      // A subnet hides the routes to it, so one without carrier must go.
      const bool has_subnet = place && (link.flags & IFF_RUNNING) != 0 && own.length != 0 &&
                              own.length < own.address.bits();
      const bool fits = interface.addresses_size() < kMaxAddresses;
      if (has_subnet && !fits)
        spdlog::warn("Braid cannot take the subnet of {}: {} has more than {} addresses",
                     format_prefix(own), link.name, kMaxAddresses);
      if (has_subnet && fits) {
        interface.add_addresses(format_prefix(own));
      } else if (!own.address.is_link_local() && tables.contains(interface.vrf())) {
        local_routes.insert(
            {.table = tables[interface.vrf()], .prefix = {own.address, own.address.bits()}});
      }
    }
    if (!place || !is_routed) continue;
    const std::string name = "frr-" + link.name;
    interface.set_name(name);
    place->describe(interface);
    if (interface.vrf().empty() && linux_view.without_mpls.contains(index))
      interface.set_mpls(false);
    held.push_back(objects.hold(Kind::kInterface, name, std::move(config)));
  }
}

}  // namespace braid::frr
