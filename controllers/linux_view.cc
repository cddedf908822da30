#include "controllers/linux_view.h"

#include <net/if.h>

namespace braid {

void LinuxView::read(const Netlink& netlink) {
  links = KernelLinks::read(netlink);
  addresses = read_kernel_addresses(netlink);
  without_mpls = read_interfaces_without_mpls(netlink);
}

std::optional<LinuxView::Place> LinuxView::place_of(unsigned index) const {
  const std::optional<KernelLinks::Tagged> tags = links.tags_of(index);
  if (!tags) return std::nullopt;
  const auto port = ports.find(links.at(tags->base).name);
  return port == ports.end() ? std::nullopt : std::optional(Place{port->second, *tags});
}

std::string LinuxView::name_of(unsigned index) const {
  return links.contains(index) ? links.at(index).name : "number " + std::to_string(index);
}

bool LinuxView::is_vrf_device(unsigned index) const {
  const auto link = links.find(index);
  return link != links.end() && (link->second.table || (link->second.flags & IFF_LOOPBACK) != 0);
}

unsigned LinuxView::interface_toward(const IpAddress& neighbor) const {
  for (const auto& [index, own] : addresses) {
    const auto holds = [&](const IpPrefix& subnet) { return subnet.contains(neighbor); };
    if (std::ranges::any_of(own, holds) && links.vrf_of(index).empty()) return index;
  }
  return 0;
}

bool LinuxView::is_connected(unsigned index, const IpPrefix& prefix) const {
  const auto own = addresses.find(index);
  return own != addresses.end() && std::ranges::any_of(own->second, [&](const IpPrefix& each) {
           return prefix == each.network() || prefix == IpPrefix{each.address, each.address.bits()};
         });
}

std::set<uint32_t> LinuxView::names_of_table(uint32_t table) const {
  std::set<uint32_t> names = {table};
  if (table == RT_TABLE_MAIN) names.insert(0);
  for (const auto& [index, link] : links) {
    if (link.table == table) names.insert(index);
  }
  for (const auto& [index, link] : links) {
    if (!link.table || link.table == table) continue;
    names.erase(index);
    names.erase(*link.table);
  }
  return names;
}

std::map<uint32_t, std::string> LinuxView::vrfs() const {
  std::map<uint32_t, std::string> names{{RT_TABLE_MAIN, ""}};
  for (const auto& [index, link] : links) {
    if (link.table) names.emplace(*link.table, link.name);
  }
  return names;
}

}  // namespace braid
