#pragma once

#include <vector>

#include "common/ip_address.h"
#include "common/kernel_links.h"

namespace braid {

/// Linux's interfaces, their addresses, and which of them are Braid's.
struct LinuxView {
  /// Of a port, or a VLAN on it.
  struct Place {
    std::string port;
    KernelLinks::Tagged tags;

    /// Into a link, an interface or a pseudowire.
    void describe(auto& object) const {
      object.set_port(port);
      if (tags.vlan == 0) return;
      object.set_vlan(tags.vlan);
      object.set_tpid(tags.tpid.value());
      if (tags.inner_vlan != 0) object.set_inner_vlan(tags.inner_vlan);
    }
  };

  /// Reads the interfaces and addresses afresh.
  void read(const Netlink& netlink);

  std::optional<Place> place_of(unsigned index) const;
  std::string name_of(unsigned index) const;
  /// Whether it stands for a VRF, as `lo` does for the default one.
  bool is_vrf_device(unsigned index) const;
  /// The default VRF's interface whose subnet has that address, or 0.
  unsigned interface_toward(const IpAddress& neighbor) const;
  /// Whether the prefix is one of the interface's addresses or subnets.
  bool is_connected(unsigned index, const IpPrefix& prefix) const;
  /// What zebra may call a table in a report. FRR 10.3 takes it for the index of a VRF's device,
  /// and the others for the table's number. One that could mean two VRFs is left out.
  std::set<uint32_t> names_of_table(uint32_t table) const;
  /// By table. The default VRF has no name.
  std::map<uint32_t, std::string> vrfs() const;

  bool operator==(const LinuxView&) const = default;

  KernelLinks links;
  KernelAddresses addresses;
  std::set<unsigned> without_mpls;
  std::map<std::string, std::string> ports;  // by the name that Linux has for each
};

}  // namespace braid
