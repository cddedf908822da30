#include "rib/features/port/rules.h"

#include <fmt/core.h>

#include "common/addresses.h"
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

}  // namespace

void check_port(v1::Port& port) {
  check_name("name", port.name());
  if (port.name().find_first_of("/=") != std::string::npos) {
    throw Problem("name", "a port's name has no / or =, since replay names files after it");
  }
  check_device(port);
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

void check_tc_queues(const v1::Port& port) {
  check_each("tc_queues", port.tc_queues(), [&](uint32_t queue) {
    if (queue < tx_queues_of(port)) return;
    throw Problem(
        "", fmt::format("there is no queue {}, since tx_queues is {}", queue, tx_queues_of(port)));
  });
}

void check_distinct(const v1::Port& port, const std::vector<v1::Port>& earlier) {
  for (const v1::Port& other : earlier) {
    if (other.name() == port.name()) throw Problem("name", "it is given twice");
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

v1::Port merge_port(const v1::Port& running, const v1::Port& given) {
  const auto keep = [](const char* field, bool is_given, const auto& now, const auto& wanted) {
    if (!is_given || now == wanted) return;
    throw Problem(field, "it is read when the daemon starts; change the file and restart",
                  Problem::Kind::kConflict);
  };
  keep("device", !given.device().empty(), running.device(), given.device());
  keep("mac", !given.mac().empty(), running.mac(), given.mac());
  keep("host_interface", !given.host_interface().empty(), running.host_interface(),
       given.host_interface());
  keep("mtu", given.has_mtu(), mtu_of(running), given.mtu());
  keep("spread", given.has_spread(), running.spread(), given.spread());
  keep("tx_queues", given.has_tx_queues(), tx_queues_of(running), given.tx_queues());
  keep("queue_sets", given.has_queue_sets(), running.queue_sets(), given.queue_sets());
  keep("descriptors", given.has_descriptors(),
       running.has_descriptors() ? running.descriptors() : DeviceSettings{}.descriptors,
       given.descriptors());

  v1::Port merged = running;
  *merged.mutable_tc_queues() = given.tc_queues();
  merged.set_promiscuous(given.promiscuous());
  merged.set_shutdown(given.shutdown());
  check_tc_queues(merged);
  return merged;
}

}  // namespace braid
