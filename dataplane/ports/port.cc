#include "dataplane/ports/port.h"

#include <fmt/core.h>
#include <rte_dev.h>
#include <rte_ethdev.h>
#include <sys/ioctl.h>

#include <algorithm>

#include "dataplane/platform/doorbell.h"
#include "dataplane/platform/eal.h"
#include "dataplane/ports/driver_hooks.h"
#include "dataplane/ports/nic_features.h"
#include "dataplane/xdp/deafen.h"
#include "dataplane/xdp/shared_interface.h"

namespace braid {
namespace {

std::unique_ptr<SharedInterface> share_if_asked(const DeviceSettings& settings, size_t port) {
  const auto interface = shared_interface_of(settings.device);
  return interface ? std::make_unique<SharedInterface>(*interface, port) : nullptr;
}

int ring_on_link_change(uint16_t, rte_eth_event_type, void* doorbell, void*) {
  static_cast<Doorbell*>(doorbell)->ring();
  return 0;
}

/// Starts on the device's NUMA node if a worker is there.
size_t first_worker_for(size_t port, int numa_node, std::span<const Port::WorkerPlace> workers) {
  for (size_t step = 0; step < workers.size(); ++step) {
    const size_t worker = (port + step) % workers.size();
    if (workers[worker].numa_node == numa_node) return worker;
  }
  return port % workers.size();
}

}  // namespace

Port::Probed::~Probed() {
  if (stays_open) {
    Eal::forgo_cleanup();
    return;
  }
  rte_eth_dev_stop(id);
  rte_eth_dev_close(id);
}

Port::Port(size_t index, DeviceSettings settings, std::unique_ptr<SharedInterface> shared)
    : index_(index),
      settings_(std::move(settings)),
      device_(probe(shared.get()), habits_of(settings_.device).stays_open),
      shared_(std::move(shared)) {}

Port::Port(size_t index, const DeviceSettings& settings, std::span<const WorkerPlace> workers,
           Doorbell& on_link_change)
    : Port(index, settings, share_if_asked(settings, index)) {
  rte_eth_dev_callback_register(dpdk_id(), RTE_ETH_EVENT_INTR_LSC, ring_on_link_change,
                                &on_link_change);
  // A device can refuse what it has offered, such as a virtual function whose host forbids it.
  const std::vector<rte_eth_conf> configurations = plan_for(workers);
  for (const rte_eth_conf& config : configurations) {
    try {
      start(config, workers);
      break;
    } catch (const StartError&) {
      if (&config == &configurations.back()) throw;
    }
  }
  adopt_mac();
  take_every_group();
  leave_linux_to_twin();
}

void Port::require(int result, const char* field, std::string_view what) const {
  if (result >= 0) return;
  throw StartError(field, fmt::format("{}: {}", what, rte_strerror(-result)), index_);
}

uint16_t Port::probe(SharedInterface* shared) const {
  const std::string name = device_name(settings_.device);
  uint16_t id = 0;
  if (rte_eth_dev_get_port_by_name(name.c_str(), &id) == 0) return id;  // EAL opened it

  remove_stale_socket(settings_.device);
  // Drivers name their ports as they like, so look for the port that the probe adds.
  const uint16_t before = rte_eth_dev_count_avail();
  const OpeningFor opening(shared);
  const std::string device = shared != nullptr ? shared->vdev() : probe_string(settings_);
  if (rte_dev_probe(device.c_str()) < 0 || rte_eth_dev_count_avail() == before) {
    const char* hint = is_pci_address(name) ? "it must exist and be bound to vfio-pci. "
                                              "`braid doctor FILE` says what is amiss"
                                            : "check the driver's name and its arguments";
    throw StartError("device", fmt::format("DPDK cannot open {}; {}", name, hint), index_);
  }
  uint16_t each = 0;
  RTE_ETH_FOREACH_DEV(each) { id = each; }
  return id;
}

std::vector<rte_eth_conf> Port::plan_for(std::span<const WorkerPlace> workers) {
  rte_eth_dev_info info{};
  require(rte_eth_dev_info_get(dpdk_id(), &info), "device", "cannot query the device");
  driver_ = info.driver_name;
  if (habits_of(settings_.device).borrows_interface) kernel_index_ = info.if_index;

  if (shared_) info.max_tx_queues = std::min(info.max_tx_queues, shared_->channels().tx);
  plan_ =
      plan_queues(settings_, {.rx = info.max_rx_queues, .tx = info.max_tx_queues}, workers.size(),
                  first_worker_for(index_, rte_eth_dev_socket_id(dpdk_id()), workers));
  if (plan_.tx_sets == 0) {
    throw StartError("tx_queues", fmt::format("the device has only {}", info.max_tx_queues),
                     index_);
  }
  check_mtu(largest_mtu(info));

  const auto has_first_pool = [&](const WorkerPlace& worker) {
    return worker.buffers == workers[0].buffers;
  };
  return configurations_for(info,
                            {.is_pci = is_pci_address(settings_.device),
                             .mtu = settings_.mtu,
                             .rx_queues = plan_.rx_queues,
                             .has_one_pool = std::ranges::all_of(workers, has_first_pool),
                             .has_link_interrupt = (*info.dev_flags & RTE_ETH_DEV_INTR_LSC) != 0});
}

/// Queues that come in pairs are set up even if no worker sends on them.
uint16_t Port::device_tx_queues() const {
  return habits_of(settings_.device).pairs_queues ? plan_.rx_queues : plan_.tx_queues();
}

void Port::start(const rte_eth_conf& config, std::span<const WorkerPlace> workers) {
  require(rte_eth_dev_configure(dpdk_id(), plan_.rx_queues, device_tx_queues(), &config), "device",
          "the device refuses its configuration");
  const bool is_pci = is_pci_address(settings_.device);
  // Not every driver hands the configured MTU on to its NIC.
  if (is_pci) {
    const int result = rte_eth_dev_set_mtu(dpdk_id(), config.rxmode.mtu);
    if (result != -ENOTSUP && settings_.mtu > RTE_ETHER_MTU)
      require(result, "mtu", "the device refuses it");
  }
  set_up_queues(workers, is_pci && config.rxmode.mq_mode == RTE_ETH_MQ_RX_RSS);
  if (habits_of(settings_.device).dials_peer) {
    redial();
  } else {
    require(rte_eth_dev_start(dpdk_id()), "device", "the device does not start");
  }
  // With the interrupt on, DPDK no longer asks the NIC, even if it has failed to wire it up.
  if (config.intr_conf.lsc != 0 && !has_interrupt_vectors(settings_.device)) {
    rte_eth_dev_stop(dpdk_id());
    require(-ENOTSUP, "device", "it has no link interrupt");
  }
  if (const bool scatters = habits_of(settings_.device).scatters; is_pci || scatters)
    join_scattered_frames(dpdk_id(), plan_.rx_queues, scatters);
  features_ = features_in(config);
  if (!shared_) return;
  features_.emplace_back(shared_->is_native() ? "native XDP" : "generic XDP");
  if (shared_->is_zero_copy()) features_.emplace_back("zero copy");
}

void Port::check_mtu(uint16_t device_limit) const {
  if (settings_.mtu > device_limit && !habits_of(settings_.device).understates_mtu) {
    throw StartError("mtu", fmt::format("the device's limit is {}", device_limit), index_);
  }
  // The kernel would discard the larger frames without a word.
  const auto kernel = ask_kernel(kernel_index_, SIOCGIFMTU);
  if (kernel && kernel->ifr_mtu < settings_.mtu) {
    throw StartError("mtu",
                     fmt::format("the interface has only {0}; run `ip link set {1} mtu {2}`",
                                 kernel->ifr_mtu, kernel->ifr_name, settings_.mtu),
                     index_);
  }
}

void Port::set_up_queues(std::span<const WorkerPlace> workers, bool drops_when_full) {
  uint16_t rx_size = descriptors_for(settings_);
  uint16_t tx_size = rx_size;
  require(rte_eth_dev_adjust_nb_rx_tx_desc(dpdk_id(), &rx_size, &tx_size), "descriptors",
          "the device refuses this number");
  rte_eth_dev_info info{};
  require(rte_eth_dev_info_get(dpdk_id(), &info), "device", "cannot query the device");
  // Or else on ixgbe one worker's full queue holds up the frames of all the others.
  if (drops_when_full) info.default_rxconf.rx_drop_en = 1;

  const OpeningFor opening(shared_.get());
  for (uint16_t queue = 0; queue < plan_.rx_queues; ++queue) {
    rte_mempool* buffers = workers[plan_.rx_owner(queue)].buffers;
    require(rte_eth_rx_queue_setup(dpdk_id(), queue, rx_size, buffers->socket_id,
                                   &info.default_rxconf, buffers),
            "device",
            shared_ ? "cannot open an AF_XDP socket (too few runtime.buffers, no CAP_NET_RAW or "
                      "CAP_IPC_LOCK, or another program on the queue?)"
                    : "cannot set up a receive queue (too few runtime.buffers?)");
  }
  for (uint16_t queue = 0; queue < device_tx_queues(); ++queue) {
    const rte_mempool* buffers = workers[plan_.set_owner(queue / plan_.set_size)].buffers;
    require(rte_eth_tx_queue_setup(dpdk_id(), queue, tx_size, buffers->socket_id, nullptr),
            "device", "cannot set up a transmit queue");
  }
}

/// For neighbour discovery, which on a shared interface is the kernel's job.
void Port::take_every_group() {
  if (shared_) return;
  if (kernel_index_ != 0) {
    all_multicast_.emplace(kernel_index_, Membership::kEveryGroup);
  } else if (rte_eth_allmulticast_enable(dpdk_id()) != 0 && is_pci_address(settings_.device)) {
    filters_in_software_ = true;
  }
}

/// Linux would get each frame on a borrowed interface, unpoliced, and again on the twin.
void Port::leave_linux_to_twin() {
  if (kernel_index_ == 0 || settings_.host_interface.empty()) return;
  deafness_ = deafen_linux_on(kernel_index_);
  if (deafness_ || (filters_in_software_ && kernel_has_flag(kernel_index_, IFF_NOARP))) return;
  throw StartError(
      "host_interface",
      "Linux would also answer on the device's own interface, and Braid can keep it "
      "from that only with Linux 6.6 and CAP_BPF. Give the port a `mac` of its own, and "
      "run `ip link set INTERFACE arp off`",
      index_);
}

void Port::adopt_mac() {
  rte_ether_addr address{};
  require(rte_eth_macaddr_get(dpdk_id(), &address), "device", "cannot read the MAC address");
  const auto own = load<Mac>(&address);
  mac_ = settings_.mac.value_or(own);
  if (mac_ == own) return;
  // Where the driver cannot filter for another address, or the address is the host's, parse does.
  store(&address, mac_);
  filters_in_software_ =
      kernel_index_ != 0 || rte_eth_dev_default_mac_addr_set(dpdk_id(), &address) != 0;
}

Port::~Port() {
  filters_in_software_ = false;
  set_promiscuous(false);
}

/// A borrowed interface that was promiscuous already is left so.
void Port::set_promiscuous(bool on) const {
  const std::scoped_lock lock(control_);
  if (shared_) return shared_->set_promiscuous(on);
  const bool wanted = on || filters_in_software_;
  if (wanted == made_promiscuous_ || (wanted && kernel_has_flag(kernel_index_, IFF_PROMISC)))
    return;
  made_promiscuous_ = wanted;
  // Some drivers start out claiming the mode, and DPDK then skips the call that would set it.
  rte_eth_promiscuous_disable(dpdk_id());
  if (wanted) rte_eth_promiscuous_enable(dpdk_id());
}

void Port::redial() const {
  constexpr std::chrono::milliseconds kInterval{250};
  const auto now = std::chrono::steady_clock::now();
  if (now < dialled_ + kInterval || has_carrier()) return;
  const std::scoped_lock lock(control_);
  dialled_ = now;
  rte_log_set_level_pattern("pmd.net.memif", RTE_LOG_CRIT);  // an absent peer is no news
  rte_eth_dev_stop(dpdk_id());
  rte_eth_dev_start(dpdk_id());
  rte_log_set_level_pattern("pmd.net.memif", RTE_LOG_ERR);
}

bool Port::has_carrier() const {
  if (kernel_index_ != 0) return kernel_has_flag(kernel_index_, IFF_RUNNING);
  const std::scoped_lock lock(control_);
  rte_eth_link link{};
  return rte_eth_link_get_nowait(dpdk_id(), &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
}

DeviceLosses Port::losses() const {
  const std::scoped_lock lock(control_);
  rte_eth_stats stats{};
  if (rte_eth_stats_get(dpdk_id(), &stats) != 0) return {};
  return {.rx_missed = stats.imissed + (shared_ ? shared_->overruns() : 0),
          .rx_no_buffer = stats.rx_nombuf,
          .rx_errors = stats.ierrors,
          .tx_errors = stats.oerrors};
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
