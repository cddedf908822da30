#include "rib/features/link/rules.h"

#include <fmt/core.h>

#include <set>

#include "common/addresses.h"
#include "rib/features/interface/interface.h"
#include "rib/features/link/adaptive.h"
#include "rib/features/link/link.h"
#include "rib/features/multipath/multipath.h"
#include "rib/features/node/node.h"
#include "rib/features/port/port.h"
#include "rib/features/vrf/vrf.h"

namespace braid {
namespace {

void check_bfd(const v1::Link& link) {
  const auto has_mac = [](const v1::Component& component) { return !component.mac().empty(); };
  if (link.neighbor().empty() || std::ranges::any_of(link.components(), has_mac))
    throw Problem("", "it needs the neighbor's address in place of a mac");
  check_bfd_timers(link.bfd());
}

void check_components(v1::Link& link) {
  if (link.components_size() > static_cast<int>(kMaxPorts))
    throw Problem("components", "there are more than a node has ports");
  std::set<std::string> ports;
  check_each("components", *link.mutable_components(), [&](v1::Component& component) {
    check_name("port", component.port());
    if (!ports.insert(component.port()).second) throw Problem("port", "it is given twice");
    require_range("share", share_of(component), 0, UINT16_MAX);
    if (!component.mac().empty()) {
      component.set_mac(format_mac(parse_mac("mac", component.mac())));
    } else if (link.mac().empty() && link.neighbor().empty()) {
      throw Problem("mac", "it is missing, and the link has no mac or neighbor either");
    }
  });
}

void check_forwarding_adjacency(v1::Link link) {
  check_name("junction", link.junction());
  link.clear_name();
  link.clear_junction();
  link.clear_description();
  link.clear_multipath();
  link.clear_bandwidth_mbps();
  std::vector<const google::protobuf::FieldDescriptor*> others;
  v1::Link::GetReflection()->ListFields(link, &others);
  if (!others.empty()) throw Problem(others[0]->name(), "a link into a junction has none");
}

/// Where its neighbour's answers arrive; nowhere if it has a fixed MAC.
std::vector<PortVlan> port_vlans_of(const v1::Link& link) {
  std::vector<PortVlan> all;
  if (link.neighbor().empty()) return all;
  if (link.components().empty()) all.push_back({link.port(), link.vlan(), link.inner_vlan()});
  for (const v1::Component& component : link.components())
    all.push_back({component.port(), link.vlan(), link.inner_vlan()});
  return all;
}

void require_bfd_source(const View& view, const PortVlan& port_vlan, const IpAddress& neighbor) {
  const Packed* holder = port_vlan.holder(view);
  v1::Interface interface;
  if (holder != nullptr && holder->kind() == kInterfaces.id()) holder->unpack_into(interface);
  const auto vrf = view.get(kVrfs, interface.vrf());
  interface.mutable_addresses()->MergeFrom(vrf ? vrf->addresses() : view.node().addresses());
  const auto suits = [&](const std::string& text) {
    const IpAddress own = parse_prefix("", text).address;
    return own.v6 == neighbor.v6 && !own.is_link_local();
  };
  if (neighbor.is_link_local() || std::ranges::any_of(interface.addresses(), suits)) return;
  throw Problem("bfd",
                fmt::format("the node has no IPv{} address to send from on port {}",
                            neighbor.v6 ? 6 : 4, quote(port_vlan.port)),
                Problem::Kind::kConflict);
}

}  // namespace

void check_link(v1::Link& link) {
  check_name("name", link.name());
  require_bandwidth("bandwidth_mbps", link.bandwidth_mbps());
  if (!link.junction().empty()) return check_forwarding_adjacency(link);
  require_weighted_or_adaptive(link.balance());
  if (link.balance() != v1::BALANCE_WEIGHTED && link.components().empty())
    throw Problem("balance", "only a bundle has one");
  if (!link.mac().empty() && !link.neighbor().empty())
    throw Problem("neighbor", "a link has a mac or a neighbor, not both");
  if (link.components().empty()) {
    check_name("port", link.port());
    if (link.mac().empty() && link.neighbor().empty())
      throw Problem("mac", "it is missing; or give the neighbor's address");
  } else {
    if (!link.port().empty()) throw Problem("port", "a bundle's ports are its components");
    check_components(link);
  }
  if (!link.mac().empty()) link.set_mac(format_mac(parse_mac("mac", link.mac())));
  if (!link.neighbor().empty())
    link.set_neighbor(format_ip(parse_unicast("neighbor", link.neighbor())));
  require_range("vlan", link.vlan(), 0, 4094);
  check_tags(link);
  if (link.priority_from_tc() && !link.has_vlan())
    throw Problem("priority_from_tc", "it needs a vlan, which may be 0");
  if (link.has_bfd()) check_inside("bfd", [&] { check_bfd(link); });
}

void relate_link(const v1::Link& link, Relations& relations) {
  use_port(link.port(), relations);
  for (const v1::Component& component : link.components()) use_port(component.port(), relations);
  if (link.has_multipath()) relations.watches(kNodeMultipath, "");
  if (link.has_bfd()) relations.watches(kNodeAddresses, "");
  for (const PortVlan& port_vlan : port_vlans_of(link)) port_vlan.watch(relations);
}

void check_link_in(const View& view, const v1::Link& link) {
  if (!link.port().empty()) require_usable_port(view, link.port());
  check_each("components", link.components(),
             [&](const v1::Component& component) { require_usable_port(view, component.port()); });
  if (link.has_multipath()) {
    check_inside("multipath",
                 [&] { check_capabilities(settings_of_link(view.node().multipath(), link)); });
  }
  for (const PortVlan& port_vlan : port_vlans_of(link)) {
    port_vlan.require_hearing(view);
    if (!link.has_bfd()) continue;
    require_bfd_source(view, port_vlan, parse_ip("neighbor", link.neighbor()));
  }
}

}  // namespace braid
