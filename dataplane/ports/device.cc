#include "dataplane/ports/device.h"

#include <fmt/core.h>
#include <net/if.h>
#include <rte_dev.h>
#include <rte_ethdev.h>

#include <filesystem>
#include <fstream>
#include <map>
#include <mutex>
#include <set>

#include "dataplane/platform/device_thread.h"
#include "dataplane/platform/eal.h"
#include "dataplane/platform/plugins.h"
#include "dataplane/ports/drivers.h"
#include "dataplane/xdp/shared_interface.h"

namespace braid {
namespace {

constexpr std::array kEvents = {RTE_ETH_EVENT_INTR_LSC,         RTE_ETH_EVENT_INTR_RESET,
                                RTE_ETH_EVENT_INTR_RMV,         RTE_ETH_EVENT_ERR_RECOVERING,
                                RTE_ETH_EVENT_RECOVERY_SUCCESS, RTE_ETH_EVENT_RECOVERY_FAILED};

std::set<uint16_t> open_devices() {
  std::set<uint16_t> all;
  uint16_t each = 0;
  RTE_ETH_FOREACH_DEV(each) { all.insert(each); }
  return all;
}

std::string word_in(const std::filesystem::path& file) {
  std::string word;
  std::ifstream(file) >> word;
  return word;
}

/// Several drivers take their memory from the device's own node.
bool lacks_hugepages_on(const std::string& node) {
  std::error_code absent;
  const std::filesystem::directory_iterator sizes(
      fmt::format("/sys/devices/system/node/node{}/hugepages", node), absent);
  return Eal::has_hugepages() && !absent &&
         std::all_of(begin(sizes), end(sizes), [](const auto& size) {
           return word_in(size.path() / "free_hugepages") == "0";
         });
}

std::string why_no_pci_device(const std::string& address) {
  const std::filesystem::path folder = "/sys/bus/pci/devices/" + address;
  std::error_code absent;
  if (!exists(folder, absent)) return "there is no such PCI device";
  const std::string driver = read_symlink(folder / "driver", absent).filename();
  if (driver != "vfio-pci" && !driver.starts_with("mlx") && driver.find("uio") == std::string::npos)
    return fmt::format("it is not bound to vfio-pci; run `braid-setup bind {}{}`",
                       exists(folder / "iommu_group", absent) ? "" : "--no-iommu ", address);
  if (const std::string node = word_in(folder / "numa_node"); lacks_hugepages_on(node))
    return fmt::format(
        "it is on NUMA node {0}, which has no free hugepages; run `braid-setup hugepages 64 {0}`",
        node);
  return "its driver refuses it, and `braid doctor FILE` may say why";
}

std::string why_no_device(const std::string& device) {
  if (is_pci_address(device)) return why_no_pci_device(device_name(device));
  const std::optional<std::string> interface = borrowed_interface_of(device);
  if (interface && if_nametoindex(interface->c_str()) == 0)
    return "there is no interface " + *interface;
  return "check the driver's name and its arguments";
}

/// Debian 13's rte_dev_probe refuses a text that would not fit into a message to secondary
/// processes, and keeps the name of a virtual device that has failed. Their own bus does neither.
void ask_to_probe(const std::string& device) {
  using Init = int (*)(const char* name, const char* arguments);
  static const auto kInit =
      reinterpret_cast<Init>(function_of_plugin("librte_bus_vdev.so", "rte_vdev_init"));
  if (kInit == nullptr || !device.starts_with("net_")) {
    rte_dev_probe(device.c_str());
    return;
  }
  const size_t comma = device.find(',');
  kInit(device_name(device).c_str(), comma == std::string::npos ? "" : &device[comma + 1]);
}

uint16_t probe(size_t index, const DeviceSettings& settings, SharedInterface* shared) {
  const std::string name = device_name(settings.device);
  uint16_t id = 0;
  if (rte_eth_dev_get_port_by_name(name.c_str(), &id) == 0) return id;  // EAL opened it
  load_plugins_for(settings.device);
  remove_stale_socket(settings.device);
  // Drivers name their ports as they like, so look for the port that the probe adds.
  const std::set<uint16_t> before = open_devices();
  const OpeningFor opening(shared, nullptr);
  ask_to_probe(shared != nullptr ? shared->vdev() : probe_string(settings));
  for (const uint16_t each : open_devices()) {
    if (!before.contains(each)) return each;
  }
  throw StartError("device",
                   fmt::format("DPDK cannot open {}; {}", name, why_no_device(settings.device)),
                   index);
}

}  // namespace

struct Device::Events {
  static int take(uint16_t /*port*/, rte_eth_event_type event, void* argument, void* /*detail*/) {
    Device& device = *static_cast<Device*>(argument);
    if (event == RTE_ETH_EVENT_INTR_RESET) device.failure_ = "its device has been reset";
    if (event == RTE_ETH_EVENT_INTR_RMV) device.failure_ = "its device has been removed";
    if (event == RTE_ETH_EVENT_RECOVERY_FAILED)
      device.failure_ = "its driver cannot mend the device";
    if (event == RTE_ETH_EVENT_ERR_RECOVERING) device.is_recovering_ = true;
    if (event == RTE_ETH_EVENT_RECOVERY_SUCCESS) device.is_recovering_ = false;
    device.on_event_();
    return 0;
  }

  /// The kernel asks through vfio for a device that is unplugged or unbound, and waits for it.
  static void take_request(const char* name, rte_dev_event_type event, void* /*argument*/) {
    const std::scoped_lock lock(mutex);
    const auto found = by_name.find(name);
    if (event != RTE_DEV_EVENT_REMOVE || found == by_name.end()) return;
    take(0, RTE_ETH_EVENT_INTR_RMV, found->second, nullptr);
  }

  static inline std::mutex mutex;
  static inline std::map<std::string, Device*> by_name;
};

Device::Device(size_t index, const DeviceSettings& settings, SharedInterface* shared,
               std::function<void()> on_event)
    : id_(probe(index, settings, shared)),
      shares_memory_(habits_of(settings.device).shares_memory),
      on_event_(std::move(on_event)) {
  for (const rte_eth_event_type event : kEvents)
    rte_eth_dev_callback_register(id_, event, Events::take, this);
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"  // DPDK 22.11 calls it experimental
  [[maybe_unused]] static const int kRegistered =
      rte_dev_event_callback_register(nullptr, Events::take_request, nullptr);
#pragma GCC diagnostic pop
  const std::scoped_lock lock(Events::mutex);
  Events::by_name[device_name(settings.device)] = this;
}

Device::~Device() {
  {
    const std::scoped_lock lock(Events::mutex);
    std::erase_if(Events::by_name, [&](const auto& each) { return each.second == this; });
  }
  for (const rte_eth_event_type event : kEvents) {
    while (rte_eth_dev_callback_unregister(id_, event, Events::take, this) == -EAGAIN)
      std::this_thread::yield();
  }
  rte_eth_dev_info info{};
  const bool is_known = rte_eth_dev_info_get(id_, &info) == 0;
  const auto close = [&] {
    rte_eth_dev_stop(id_);
    rte_eth_dev_close(id_);
  };
  // The kernel takes a moment to end the traffic of a socket that has lost its program.
  if (!lent_.queues.empty()) std::this_thread::sleep_for(std::chrono::milliseconds(20));
  const std::vector<rte_mbuf*> lent = lent_.collect();
  shares_memory_ ? run_on_interrupt_thread(close) : close();
  if (is_known) rte_dev_remove(info.device);
  // And to take the buffers back from a NIC.
  if (!lent.empty()) std::this_thread::sleep_for(std::chrono::milliseconds(100));
  for (rte_mbuf* buffer : lent) rte_pktmbuf_free(buffer);
}

void close_misnumbered_pci_ports(std::span<const DeviceSettings> devices) {
  std::vector<uint16_t> opened;
  bool in_order = true;
  for (size_t index = 0; index < devices.size(); ++index) {
    const std::string name = device_name(devices[index].device);
    uint16_t id = 0;
    if (!is_pci_address(name) || rte_eth_dev_get_port_by_name(name.c_str(), &id) != 0) continue;
    opened.push_back(id);
    in_order &= id == index;
  }
  if (in_order) return;
  for (const uint16_t id : opened) {
    rte_eth_dev_info info{};
    if (rte_eth_dev_info_get(id, &info) == 0 && rte_eth_dev_close(id) == 0)
      rte_dev_remove(info.device);
  }
}

}  // namespace braid
