#include "rib/features/port/rules.h"

#include <fmt/core.h>

#include <set>

#include "common/addresses.h"
#include "common/nearest.h"
#include "dataplane/ports/drivers.h"
#include "rib/features/runtime/runtime.h"

namespace braid {
namespace {

void check_shared(const v1::Port& port, const std::string& interface) {
  constexpr size_t kLongestName = 15;
  // DPDK would read the last four as part of its arguments.
  if (interface.empty() || interface.size() > kLongestName ||
      interface.find_first_of("/: \t\n,=[]") != std::string::npos)
    throw Problem("device",
                  quote(interface) + " is no interface's name; write xdp:eth0 or the like");
  if (!port.host_interface().empty())
    throw Problem("host_interface", "Linux has this port already, as " + interface);
  if (!port.mac().empty())
    throw Problem("mac", "a port that is shared with Linux has its interface's address");
}

/// All ports share their buffers, which are as large as the largest MTU needs.
void check_mtu_beside(const v1::Port& port, const v1::Port& other) {
  const uint16_t limit = largest_mtu_beside_xdp(port.device());
  if (!shared_interface_of(other.device()) || mtu_of(port) <= limit) return;
  throw Problem("mtu", fmt::format("AF_XDP's buffers must fit a page, so with {} port {} can have "
                                   "at most {}",
                                   other.device(), quote(port.name()), limit));
}

void check_device(const v1::Port& port) {
  const std::string& device = port.device();
  if (device.empty() || is_pci_address(device)) return;
  if (const auto interface = shared_interface_of(device)) return check_shared(port, *interface);
  const std::string name = device_name(device);
  if (name.find('_') == std::string::npos || name.find(':') != std::string::npos) {
    throw Problem("device", quote(device) +
                                " is neither a PCI address like 0000:3b:00.0 nor a DPDK vdev like "
                                "net_af_packet0,iface=eth0, nor xdp:INTERFACE");
  }
}

void check_lag(v1::Port& lag) {
  if (!lag.members().empty() && !lag.device().empty())
    throw Problem("device", "a LAG's devices are those of its members");
  require_at_most("members", lag.members_size(), kMaxMembers);
  std::set<std::string> names;
  check_each("members", lag.members(), [&](const v1::Member& member) {
    check_name("port", member.port());
    if (!names.insert(member.port()).second) throw Problem("port", "it is given twice");
    require_range("share", member.share(), 0, UINT16_MAX);
  });
  if (lag.has_min_links())
    require_range("min_links", lag.min_links(), 1,
                  lag.members().empty() ? kMaxMembers : lag.members_size());
  check_inside("lacp", [&] {
    require_range("system_priority", lag.lacp().system_priority(), 0, UINT16_MAX);
  });
  if (!lag.has_member_bfd()) return;
  check_inside("member_bfd", [&, &bfd = *lag.mutable_member_bfd()] {
    bfd.set_neighbor(format_ip(parse_unicast("neighbor", bfd.neighbor())));
    check_bfd_timers(bfd);
  });
}

}  // namespace

void check_port(v1::Port& port) {
  check_name("name", port.name());
  if (port.name().find('=') != std::string::npos) {
    throw Problem("name", "a port's name has no =, since replay takes PORT=CAPTURE");
  }
  check_device(port);
  check_lag(port);
  if (!port.host_interface().empty()) check_linux_name("host_interface", port.host_interface());
  if (!port.mac().empty()) {
    const Mac mac = parse_mac("mac", port.mac());
    if ((mac[0] & 1) != 0 || mac == Mac{}) throw Problem("mac", "it must be a unicast address");
    port.set_mac(format_mac(mac));
  }
  require_range("mtu", mtu_of(port), 68, 16000);
  check_mtu_beside(port, port);
  if (port.has_tx_queues()) require_range("tx_queues", port.tx_queues(), 1, kMaxQueues);
  if (port.has_queue_sets()) require_range("queue_sets", port.queue_sets(), 1, kMaxWorkers);
  if (port.has_descriptors()) require_range("descriptors", port.descriptors(), 64, 32768);
  if (!port.tc_queues().empty() && port.tc_queues_size() != 8) {
    throw Problem("tc_queues", "it needs 8 queues, one for each traffic class");
  }
}

void check_whole(const v1::Port& port) {
  if (port.transit_ip() && !port.device().empty() && !shared_interface_of(port.device()))
    throw Problem("transit_ip", "it is for xdp:INTERFACE; any other port takes all its frames");
  for (const auto& [field, is_given] : {std::pair("lacp", port.has_lacp()),
                                        {"min_links", port.has_min_links()},
                                        {"member_bfd", port.has_member_bfd()}}) {
    if (is_given && port.members().empty()) throw Problem(field, "it needs `members`");
  }
  check_each("tc_queues", port.tc_queues(), [&](uint32_t queue) {
    if (queue < tx_queues_of(port)) return;
    throw Problem(
        "", fmt::format("there is no queue {}, since tx_queues is {}", queue, tx_queues_of(port)));
  });
}

void check_distinct(const v1::Port& port, const std::vector<v1::Port>& others) {
  for (const v1::Port& other : others) {
    if (other.name() == port.name() || other.name().empty()) continue;
    if (!port.device().empty() && device_name(other.device()) == device_name(port.device())) {
      throw Problem("device", fmt::format("port {} has {} already", quote(other.name()),
                                          device_name(port.device())));
    }
    if (!port.host_interface().empty() && port.host_interface() == other.host_interface())
      throw Problem("host_interface", fmt::format("port {} has it already", quote(other.name())));
    check_mtu_beside(port, other);
    check_mtu_beside(other, port);
  }
}

PortId find_port(const std::vector<v1::Port>& ports, std::string_view field,
                 const std::string& name) {
  const auto found = std::ranges::find(ports, name, &v1::Port::name);
  if (found != ports.end() && !name.empty()) return static_cast<PortId>(found - ports.begin());
  Nearest nearest(name);
  for (const v1::Port& port : ports) {
    if (!port.name().empty()) nearest.consider(port.name());
  }
  throw Problem(std::string(field),
                fmt::format("there is no port {}{}", quote(name), nearest.hint()));
}

std::bitset<kMaxPorts> all_ports(const std::vector<v1::Port>& ports) {
  std::bitset<kMaxPorts> all;
  for (size_t id = 0; id < ports.size(); ++id) all[id] = !ports[id].name().empty();
  return all;
}

std::bitset<kMaxPorts> port_with_members(const std::vector<v1::Port>& ports, std::string_view field,
                                         const std::string& name) {
  const size_t id = raw(find_port(ports, field, name));
  std::bitset<kMaxPorts> chosen;
  chosen.set(id);
  for (const v1::Member& member : ports[id].members())
    chosen.set(raw(find_port(ports, field, member.port())));
  return chosen;
}

const v1::Port* lag_with(const std::vector<v1::Port>& ports, const std::string& member) {
  const auto found = std::ranges::find_if(ports, [&](const v1::Port& lag) {
    return std::ranges::count(lag.members(), member, &v1::Member::port) != 0;
  });
  return found == ports.end() ? nullptr : &*found;
}

void check_members(const v1::Port& lag, const std::vector<v1::Port>& ports) {
  check_each("members", lag.members(), [&](const v1::Member& member) {
    const v1::Port& port = ports[raw(find_port(ports, "port", member.port()))];
    const auto refuse_if = [&](bool is_so, std::string_view text) {
      if (is_so)
        throw Problem("port", fmt::format("{} {}", quote(port.name()), text),
                      Problem::Kind::kConflict);
    };
    refuse_if(!port.members().empty(), "is a LAG itself");
    for (const v1::Port& other : ports) {
      refuse_if(other.name() != lag.name() &&
                    std::ranges::count(other.members(), port.name(), &v1::Member::port) != 0,
                "is a member of " + quote(other.name()));
    }
    refuse_if(shared_interface_of(port.device()).has_value(),
              "is shared with Linux; share Linux's own bond instead");
    refuse_if(!port.mac().empty(), "has a mac; give it to the LAG");
    refuse_if(!port.host_interface().empty(), "has a host_interface; give it to the LAG");
    refuse_if(port.has_mtu() && port.mtu() != mtu_of(lag), "has another mtu than the LAG");
    refuse_if(port.has_tx_queues() && port.tx_queues() != tx_queues_of(lag),
              "has other tx_queues than the LAG");
  });
}

v1::Port merge_port(const v1::Port& running, const v1::Port& given) {
  v1::Port merged = running;
  merged.clear_tc_queues();
  merged.clear_promiscuous();
  merged.clear_shutdown();
  if (!given.members().empty()) merged.clear_device();
  if (!given.members().empty() || !given.device().empty()) merged.clear_members();
  if (!given.device().empty()) {
    merged.clear_lacp();
    merged.clear_min_links();
    merged.clear_member_bfd();
  }
  if (given.has_lacp()) merged.clear_lacp();
  if (given.has_member_bfd()) merged.clear_member_bfd();
  merged.MergeFrom(given);
  return merged;
}

}  // namespace braid
