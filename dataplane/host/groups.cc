#include "dataplane/host/groups.h"

#include <fstream>

namespace braid {
namespace {

void add_once(const Mac& group, std::vector<Mac>& groups) {
  if (std::ranges::count(groups, group) == 0) groups.push_back(group);
}

}  // namespace

std::vector<Mac> groups_of(PortId port, const Mac& mac, const Edge& edge) {
  // All nodes, and the solicited-node group of the link-local address (RFC 4291 §2.7.1, RFC 2464
  // §7).
  std::vector<Mac> groups = {{0x33, 0x33, 0, 0, 0, 1}, {0x33, 0x33, 0xFF, mac[3], mac[4], mac[5]}};
  const auto add_solicited = [&](const IpAddress& own) {
    if (own.v6)
      add_once({0x33, 0x33, 0xFF, own.octets[13], own.octets[14], own.octets[15]}, groups);
  };
  if (edge.lags.contains(port)) groups.insert(groups.end(), {kSlowProtocolsMac, kMemberBfdMac});
  for (auto each = edge.interfaces.lower_bound({port});
       each != edge.interfaces.end() && each->first.port == port; ++each) {
    for (const IpPrefix& own : each->second.addresses) add_solicited(own.address);
  }
  std::ranges::for_each(edge.loopbacks(VrfId::kDefault), add_solicited);
  groups.push_back(kMplsTpMac);
  return groups;
}

void add_groups_of_linux(const std::string& interface, std::vector<Mac>& groups) {
  std::ifstream table("/proc/thread-self/net/dev_mcast");
  for (std::string index, name, users, is_global, address;
       table >> index >> name >> users >> is_global >> address;) {
    Mac group{};
    if (name != interface || address.size() != 2 * group.size()) continue;
    for (size_t n = 0; n < group.size(); ++n)
      group[n] = std::stoi(address.substr(2 * n, 2), nullptr, 16);
    add_once(group, groups);
  }
}

}  // namespace braid
