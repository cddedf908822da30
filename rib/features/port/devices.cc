#include "rib/features/port/devices.h"

#include "common/addresses.h"

namespace braid {

std::vector<DeviceSettings> devices_of(const std::vector<v1::Port>& ports) {
  std::vector<DeviceSettings> devices;
  devices.reserve(ports.size());
  for (const v1::Port& port : ports) {
    const v1::Port* lag = lag_with(ports, port.name());
    const v1::Port& whole = lag == nullptr ? port : *lag;
    DeviceSettings& device =
        devices.emplace_back(DeviceSettings{.port_name = port.name(),
                                            .device = port.device(),
                                            .mtu = static_cast<uint16_t>(mtu_of(whole)),
                                            .tx_queues = static_cast<uint16_t>(tx_queues_of(whole)),
                                            .queue_sets = static_cast<uint16_t>(port.queue_sets()),
                                            .spread = port.spread(),
                                            .host_interface = port.host_interface(),
                                            .takes_transit = port.transit_ip(),
                                            .is_optional = port.optional()});
    if (!port.mac().empty()) device.mac = parse_mac("mac", port.mac());
    if (port.has_descriptors()) device.descriptors = static_cast<uint16_t>(port.descriptors());
    for (const v1::Member& member : port.members()) {
      const auto found = std::ranges::find(ports, member.port(), &v1::Port::name);
      if (found != ports.end()) device.members.push_back(found - ports.begin());
    }
  }
  return devices;
}

}  // namespace braid
