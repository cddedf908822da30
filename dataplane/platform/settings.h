// What the dataplane and its devices are opened with.
#pragma once

#include <chrono>
#include <optional>
#include <stdexcept>
#include <string>
#include <tuple>
#include <vector>

#include "pipelines/wire/ethernet.h"

namespace braid {

struct DeviceSettings {
  std::string port_name;  // empty: there is no port with this ID
  std::string device;     // a PCI address or a vdev string
  std::optional<Mac> mac;
  uint16_t mtu = 1500;
  uint16_t tx_queues = 1;       // that next hops and classes choose among
  uint16_t queue_sets = 0;      // workers that get queues of their own; 0: as the device allows
  uint16_t descriptors = 1024;  // per queue
  bool spread = false;          // all workers take turns at its receive queues at all times
  std::string host_interface;   // empty: it has none
  bool takes_transit = false;   // of an interface that it shares
  bool is_optional = false;
  std::vector<size_t> members;  // of a LAG, which has no device

  /// Whether a device that is open with the one suits the other.
  bool opens_like(const DeviceSettings& other) const {
    const auto fields = [](const DeviceSettings& of) {
      return std::tie(of.port_name, of.device, of.mtu, of.tx_queues, of.queue_sets, of.descriptors,
                      of.spread, of.takes_transit);
    };
    return fields(*this) == fields(other);
  }
};

struct DataplaneSettings {
  std::vector<unsigned> worker_cpus;
  uint32_t buffers = 0;  // per NUMA node with a worker; 0: enough for the queues
  bool busy_poll = false;
  std::chrono::microseconds max_sleep{1000};
  std::vector<std::string> eal_arguments;
  std::vector<DeviceSettings> devices;  // by PortId
};

/// The machine cannot give what a setting asks for.
struct StartError : std::runtime_error {
  StartError(std::string field, const std::string& reason, std::optional<size_t> port = {})
      : std::runtime_error(reason), field(std::move(field)), port(port) {}

  std::string field;
  std::optional<size_t> port;  // whose field it is; empty: the runtime's
};

}  // namespace braid
