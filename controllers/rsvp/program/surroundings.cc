#include "controllers/rsvp/program/surroundings.h"

#include <net/if.h>

#include "controllers/reference/file/multipath_messages.h"
#include "controllers/rsvp/node/objects.h"

namespace braid::rsvp {
namespace {

const signalling::Interface& given_for(const std::string& name, const Config& config) {
  const auto& all = config.file.interfaces();
  const auto found = std::ranges::find(all, name, &signalling::Interface::name);
  return found == all.end() ? signalling::Interface::default_instance() : *found;
}

/// Returns why RSVP cannot run there, or nothing.
const char* look_up(Interface& interface, const LinuxView& linux_view) {
  const unsigned index = linux_view.links.index_of(interface.name);
  if (index == 0) return "Linux has no such interface";
  if (!linux_view.place_of(index)) return "it is not the host interface of one of the node's ports";
  if (!linux_view.links.vrf_of(index).empty()) return "it is not in the default VRF";
  const KernelLink& link = linux_view.links.at(index);
  interface.mtu = link.mtu;
  if (const auto own = linux_view.addresses.find(index); own != linux_view.addresses.end()) {
    for (const auto& [address, length] : own->second) {
      if (!address.v6 && length < 32) interface.subnets.push_back({ipv4_of(address), length});
    }
  }
  if (interface.subnets.empty()) return "it has no IPv4 subnet";
  // Not its carrier, which goes while the daemon restarts. The node reports links that fail.
  return (link.flags & IFF_UP) == 0 ? "it is shut down in Linux" : "";
}

}  // namespace

NodeFacts NodeFacts::read(NodeClient& node) {
  return {node.settings(), node.capabilities().node().multipath(), node.counters()};
}

Settings settings_of(const Config& config, const LinuxView& linux_view, const NodeFacts& node) {
  Settings settings = config.settings;
  settings.multipath = controller::overlaid({}, node.capabilities);
  settings.code_points = CodePoints::of(node.settings.tlv_types());
  settings.pops_top_eli = node.settings.pop_top_eli();
  settings.is_draining = node.counters.draining();
  for (const auto& [index, all] : linux_view.addresses) {
    for (const auto& [address, length] : all) {
      if (!address.v6 && address.is_unicast() && linux_view.links.vrf_of(index).empty())
        settings.addresses.insert(ipv4_of(address));
    }
  }
  for (Interface& interface : settings.interfaces)
    interface.problem = look_up(interface, linux_view);
  for (const auto& [index, link] : linux_view.links) {
    if (!config.file.all_interfaces() || settings.interface_named(link.name) != nullptr) continue;
    Interface interface{link.name};
    interface.problem = look_up(interface, linux_view);
    if (!interface.subnets.empty()) settings.interfaces.push_back(std::move(interface));
  }
  for (Interface& interface : settings.interfaces)
    interface.multipath =
        overlaid(settings.multipath, given_for(interface.name, config).multipath());
  return settings;
}

v1::Link link_to(Ipv4 neighbor, const Interface& interface, const Config& config,
                 const LinuxView& linux_view) {
  v1::Link link;
  link.set_name(link_name(neighbor));
  link.set_neighbor(dotted(neighbor));
  if (const auto place = linux_view.place_of(linux_view.links.index_of(interface.name)))
    place->describe(link);
  const signalling::Interface& given = given_for(interface.name, config);
  if (given.has_bfd()) *link.mutable_bfd() = given.bfd();
  if (given.has_multipath()) *link.mutable_multipath() = given.multipath();
  return link;
}

}  // namespace braid::rsvp
