// Linux's network interfaces, as netlink describes them.
#pragma once

#include <map>
#include <set>
#include <string>

#include "common/ip_address.h"
#include "common/netlink.h"

namespace braid {

struct KernelLink {
  std::string name;
  uint32_t flags = 0;
  uint32_t mtu = 0;
  unsigned master = 0;
  unsigned parent = 0;  // of a VLAN, whose ID is then not 0
  uint16_t vlan = 0;
  Be16 tpid{0};
  std::optional<uint32_t> table;  // of a VRF device

  std::optional<unsigned> peer;           // a veth's other end
  std::optional<int32_t> peer_namespace;  // unless that is in this one

  bool operator==(const KernelLink&) const = default;
};

/// By their indexes.
struct KernelLinks : std::map<unsigned, KernelLink> {
  static KernelLinks read(const Netlink& netlink);

  /// The interface that is no VLAN, and the tags that lead from it to another.
  struct Tagged {
    unsigned base = 0;
    uint16_t vlan = 0;
    uint16_t inner_vlan = 0;
    Be16 tpid{0};  // of the outer tag
  };
  /// None under more than two tags.
  std::optional<Tagged> tags_of(unsigned index) const;

  /// The name of the VRF that an interface is in or is the device of. Empty for the default one.
  std::string vrf_of(unsigned index) const;
  /// 0 if there is none.
  unsigned index_of(std::string_view name) const;
};

/// Linux's own unicast addresses, by the indexes of their interfaces.
using KernelAddresses = std::map<unsigned, std::vector<IpPrefix>>;
KernelAddresses read_kernel_addresses(const Netlink& netlink);

/// Those whose `net.mpls.conf.NAME.input` is 0. A kernel without MPLS names none.
std::set<unsigned> read_interfaces_without_mpls(const Netlink& netlink);

}  // namespace braid
