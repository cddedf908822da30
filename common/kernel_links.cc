#include "common/kernel_links.h"

#include <linux/netconf.h>
#include <sys/socket.h>

#include <algorithm>

namespace braid {
namespace {

std::string name_in(Bytes value) { return {value.begin(), std::ranges::find(value, 0)}; }

KernelLink link_in(Bytes attributes, uint32_t flags) {
  KernelLink link{.name = name_in(netlink_attribute(attributes, IFLA_IFNAME)),
                  .flags = flags,
                  .master = netlink_value<uint32_t>(attributes, IFLA_MASTER).value_or(0)};
  const Bytes info = netlink_attribute(attributes, IFLA_LINKINFO);
  const std::string kind = name_in(netlink_attribute(info, IFLA_INFO_KIND));
  const Bytes data = netlink_attribute(info, IFLA_INFO_DATA);
  link.mtu = netlink_value<uint32_t>(attributes, IFLA_MTU).value_or(0);
  if (kind == "vrf") link.table = netlink_value<uint32_t>(data, IFLA_VRF_TABLE);
  if (kind == "veth") {
    link.peer = netlink_value<uint32_t>(attributes, IFLA_LINK);
    link.peer_namespace = netlink_value<int32_t>(attributes, IFLA_LINK_NETNSID);
  }
  // A parent in another namespace has an index that means nothing here.
  if (kind == "vlan" && netlink_attribute(attributes, IFLA_LINK_NETNSID).empty()) {
    link.parent = netlink_value<uint32_t>(attributes, IFLA_LINK).value_or(0);
    link.vlan = netlink_value<uint16_t>(data, IFLA_VLAN_ID).value_or(0);
    link.tpid = netlink_value<Be16>(data, IFLA_VLAN_PROTOCOL).value_or(Be16(0x8100));
  }
  return link;
}

}  // namespace

KernelLinks KernelLinks::read(const Netlink& netlink) {
  KernelLinks links;
  const auto take = [&](uint16_t, Bytes message) {
    if (message.size() < sizeof(ifinfomsg)) return;
    const auto fixed = load<ifinfomsg>(message.data());
    links[fixed.ifi_index] = link_in(message.subspan(sizeof fixed), fixed.ifi_flags);
  };
  while (!netlink.ask(RTM_GETLINK, NLM_F_DUMP, raw_bytes(ifinfomsg{}), IFLA_EXT_MASK,
                      raw_bytes(uint32_t{RTEXT_FILTER_SKIP_STATS}), take))
    links.clear();
  return links;
}

KernelAddresses read_kernel_addresses(const Netlink& netlink) {
  KernelAddresses addresses;
  const auto take = [&](uint16_t, Bytes message) {
    if (message.size() < sizeof(ifaddrmsg)) return;
    const auto fixed = load<ifaddrmsg>(message.data());
    const Bytes attributes = message.subspan(sizeof fixed);
    Bytes own = netlink_attribute(attributes, IFA_LOCAL);
    if (own.empty()) own = netlink_attribute(attributes, IFA_ADDRESS);
    // RFC 4862 §5.4: an address is not in use while it may still prove to be a duplicate.
    const bool is_tentative =
        (fixed.ifa_flags & (IFA_F_TENTATIVE | IFA_F_OPTIMISTIC)) == IFA_F_TENTATIVE;
    if ((own.size() != 4 && own.size() != 16) || is_tentative) return;
    if (const IpAddress address = IpAddress::from(own); address.is_unicast())
      addresses[fixed.ifa_index].push_back({address, fixed.ifa_prefixlen});
  };
  while (
      !netlink.ask(RTM_GETADDR, NLM_F_DUMP, raw_bytes(ifaddrmsg{}), IFA_UNSPEC, raw_bytes(0), take))
    addresses.clear();
  return addresses;
}

std::set<unsigned> read_interfaces_without_mpls(const Netlink& netlink) {
  std::set<unsigned> found;
  const auto take = [&](uint16_t, Bytes message) {
    if (message.size() < NLMSG_ALIGNTO || message[0] != AF_MPLS) return;
    const Bytes attributes = message.subspan(NLMSG_ALIGNTO);
    if (netlink_value<uint32_t>(attributes, NETCONFA_INPUT) == 0U)
      found.insert(netlink_value<uint32_t>(attributes, NETCONFA_IFINDEX).value_or(0));
  };
  while (!netlink.ask(RTM_GETNETCONF, NLM_F_DUMP, raw_bytes(netconfmsg{AF_MPLS}), NETCONFA_UNSPEC,
                      raw_bytes(0), take))
    found.clear();
  return found;
}

std::optional<KernelLinks::Tagged> KernelLinks::tags_of(unsigned index) const {
  Tagged found;
  for (auto link = find(index); link != end(); link = find(link->second.parent)) {
    found.base = link->first;
    if (link->second.vlan == 0) return found;
    if (found.inner_vlan != 0) break;
    found = {.vlan = link->second.vlan, .inner_vlan = found.vlan, .tpid = link->second.tpid};
  }
  return std::nullopt;
}

std::string KernelLinks::vrf_of(unsigned index) const {
  for (auto link = find(index); link != end(); link = find(link->second.master)) {
    if (link->second.table) return link->second.name;
  }
  return {};
}

unsigned KernelLinks::index_of(std::string_view name) const {
  const auto found = std::ranges::find(
      *this, name, [](const auto& each) -> std::string_view { return each.second.name; });
  return found == end() ? 0 : found->first;
}

}  // namespace braid
