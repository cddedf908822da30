#include "dataplane/ports/port.h"

#include <fmt/core.h>
#include <net/if.h>
#include <rte_ethdev.h>
#include <sys/ioctl.h>

#include <algorithm>

#include "dataplane/platform/device_thread.h"
#include "dataplane/platform/offloads.h"
#include "dataplane/ports/nic_features.h"
#include "dataplane/xdp/deafen.h"
#include "dataplane/xdp/shared_interface.h"

namespace braid {
namespace {

std::unique_ptr<SharedInterface> share_if_asked(const DeviceSettings& settings, size_t port) {
  const auto interface = shared_interface_of(settings.device);
  if (interface && settings.takes_transit && strips_vlan_tags(*interface)) {
    throw StartError(
        "transit_ip",
        fmt::format(
            "{0} hides VLAN tags, so all VLANs would pass for one; run `ethtool -K {0} rxvlan off`",
            *interface),
        port);
  }
  return interface ? std::make_unique<SharedInterface>(*interface, port) : nullptr;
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

Port::Port(size_t index, DeviceSettings settings, std::unique_ptr<SharedInterface> shared,
           std::function<void()> on_event)
    : index_(index),
      settings_(std::move(settings)),
      device_(index, settings_, shared.get(), std::move(on_event)),
      callbacks_(device_.id()),
      shared_(std::move(shared)) {}

Port::Port(size_t index, const DeviceSettings& settings, std::span<const WorkerPlace> workers,
           bool has_one_pool, std::function<void()> on_event)
    : Port(index, settings, share_if_asked(settings, index), std::move(on_event)) {
  negotiate(workers, has_one_pool);
  if (const bool scatters = habits_of(settings_.device).scatters;
      scatters || is_pci_address(settings_.device))
    callbacks_.join_scattered(plan_.rx_queues, scatters);
  if (quirks_of(driver_).sends_runts) callbacks_.pad_runts(plan_.tx_queues());
  rte_ether_addr address{};
  require(rte_eth_macaddr_get(dpdk_id(), &address), "device", "cannot read the MAC address");
  mac_ = own_mac_ = load<Mac>(&address);
  take_every_group();
  if (habits_of(settings_.device).hears_all_at_first) discard_received();
}

void Port::discard_received() const {
  constexpr int kMostBursts = 2048;  // more than a ring holds
  std::array<rte_mbuf*, 32> frames{};
  for (uint16_t queue = 0; queue < plan_.rx_queues; ++queue) {
    uint16_t count = 1;
    for (int bursts = 0; count != 0 && bursts < kMostBursts; ++bursts) {
      count = rte_eth_rx_burst(dpdk_id(), queue, frames.data(), frames.size());
      rte_pktmbuf_free_bulk(frames.data(), count);
    }
  }
}

/// A device can refuse what it has offered: a virtual function whose host forbids a feature, iavf
/// more than 16 queues, and vmxnet3 a number that is no power of two.
void Port::negotiate(std::span<const WorkerPlace> workers, bool has_one_pool) {
  for (uint16_t sets = settings_.queue_sets;;) {
    const std::vector<rte_eth_conf> configurations = plan_for(workers, sets, has_one_pool);
    const bool is_fixed = habits_of(settings_.device).fills_all_rx_queues;
    const size_t most = is_fixed ? 1
                                 : std::min<size_t>(std::max(plan_.rx_queues, plan_.tx_sets),
                                                    sets != 0 ? sets : workers.size());
    for (const rte_eth_conf& config : configurations) {
      // Fewer queues with RSS are better than more without.
      if (most > 1 && config.rxmode.mq_mode != configurations[0].rxmode.mq_mode &&
          is_pci_address(settings_.device))
        break;
      try {
        return start(config, workers);
      } catch (const StartError&) {
        if (most <= 1 && &config == &configurations.back()) throw;
      }
    }
    sets = std::bit_floor(static_cast<uint16_t>(most - 1));
  }
}

void Port::require(int result, const char* field, std::string_view what) const {
  if (result >= 0) return;
  throw StartError(field, fmt::format("{}: {}", what, rte_strerror(-result)), index_);
}

std::vector<rte_eth_conf> Port::plan_for(std::span<const WorkerPlace> workers, uint16_t sets,
                                         bool has_one_pool) {
  rte_eth_dev_info info{};
  require(rte_eth_dev_info_get(dpdk_id(), &info), "device", "cannot query the device");
  driver_ = info.driver_name;
  if (habits_of(settings_.device).borrows_interface) kernel_index_ = info.if_index;

  if (shared_) info.max_tx_queues = std::min(info.max_tx_queues, shared_->channels().tx);
  DeviceSettings wanted = settings_;
  wanted.queue_sets = sets;
  plan_ = plan_queues(
      wanted, {info.max_rx_queues, info.max_tx_queues, quirks_of(driver_).polls_pairs},
      workers.size(), first_worker_for(index_, rte_eth_dev_socket_id(dpdk_id()), workers));
  if (plan_.tx_sets == 0) {
    throw StartError("tx_queues", fmt::format("the device has only {}", info.max_tx_queues),
                     index_);
  }
  check_mtu(largest_mtu(info));

  return configurations_for(info,
                            {.is_pci = is_pci_address(settings_.device),
                             .mtu = settings_.mtu,
                             .rx_queues = plan_.rx_queues,
                             .has_one_pool = has_one_pool,
                             .has_link_interrupt = (*info.dev_flags & RTE_ETH_DEV_INTR_LSC) != 0});
}

/// Queues that come in pairs are set up even if no worker sends on them.
uint16_t Port::device_tx_queues() const {
  return habits_of(settings_.device).pairs_queues ? plan_.rx_queues : plan_.tx_queues();
}

void Port::start(rte_eth_conf config, std::span<const WorkerPlace> workers) {
  if (rte_eth_dev_info info{}; rte_eth_dev_info_get(dpdk_id(), &info) == 0)
    config.intr_conf.rmv = (*info.dev_flags & RTE_ETH_DEV_INTR_RMV) != 0 ? 1 : 0;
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
  features_ = features_in(config);
  if ((config.txmode.offloads & RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE) != 0)
    only_pool_ = workers[0].buffers;
  for (const WorkerPlace& worker : workers) pools_.insert(worker.buffers);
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

  const OpeningFor opening(shared_.get(), shared_ ? &device_.lent() : nullptr);
  for (uint16_t queue = 0; queue < plan_.rx_queues; ++queue) {
    rte_mempool* buffers = workers[plan_.rx_owner(queue)].buffers;
    const int result = rte_eth_rx_queue_setup(dpdk_id(), queue, rx_size, buffers->socket_id,
                                              &info.default_rxconf, buffers);
    if (shared_ &&
        (device_.lent().queues.size() <= queue || (result == 0 && shared_->sockets() <= queue))) {
      throw StartError("device",
                       "DPDK's AF_XDP driver has opened its sockets without Braid, so no frame "
                       "would reach them. Braid needs DPDK and libxdp as shared libraries",
                       index_);
    }
    require(result, "device",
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
  if (kernel_index_ != 0 && !joins_groups()) {
    all_multicast_.emplace(kernel_index_, Membership::kEveryGroup);
  } else if (rte_eth_allmulticast_enable(dpdk_id()) != 0 && is_pci_address(settings_.device)) {
    filters_groups_ = true;
  }
}

bool Port::join_groups(const std::vector<Mac>& groups) {
  std::vector<rte_ether_addr> addresses(groups.size());
  for (size_t n = 0; n < groups.size(); ++n) store(&addresses[n], groups[n]);
  const std::scoped_lock lock(control_);
  return rte_eth_dev_set_mc_addr_list(dpdk_id(), addresses.data(), addresses.size()) == 0;
}

/// Linux would get each frame on a borrowed interface, unpoliced, and again on the twin.
void Port::leave_linux_to_twin(bool has_twin) {
  if (!has_twin) deafness_ = Descriptor();
  if (kernel_index_ == 0 || !has_twin || deafness_) return;
  deafness_ = deafen_linux_on(kernel_index_);
  if (deafness_ || (filters_mac_ && kernel_has_flag(kernel_index_, IFF_NOARP))) return;
  throw StartError(
      "host_interface",
      "Linux would also answer on the device's own interface, and Braid can keep it "
      "from that only with Linux 6.6 and CAP_BPF. Give the port a `mac` of its own, and "
      "run `ip link set INTERFACE arp off`",
      index_);
}

void Port::set_mac(const Mac& mac) {
  if (mac == mac_) return;
  const std::scoped_lock lock(control_);
  mac_ = mac;
  // Where the driver cannot filter for another address, or the address is the host's, parse does.
  auto address = load<rte_ether_addr>(mac.data());
  const bool is_set =
      kernel_index_ == 0 && rte_eth_dev_default_mac_addr_set(dpdk_id(), &address) == 0;
  filters_mac_ = !is_set && (mac != own_mac_ || kernel_index_ == 0);
}

Port::~Port() {
  filters_mac_ = filters_groups_ = false;
  set_promiscuous(false);
}

/// A borrowed interface that was promiscuous already is left so.
void Port::set_promiscuous(bool on) {
  const std::scoped_lock lock(control_);
  if (shared_) return shared_->set_promiscuous(on);
  const bool wanted = on || filters_mac_ || filters_groups_;
  if (wanted == made_promiscuous_ || (wanted && kernel_has_flag(kernel_index_, IFF_PROMISC)))
    return;
  made_promiscuous_ = wanted;
  // Some drivers start out claiming the mode, and DPDK then skips the call that would set it.
  rte_eth_promiscuous_disable(dpdk_id());
  if (wanted) rte_eth_promiscuous_enable(dpdk_id());
}

void Port::redial() {
  constexpr std::chrono::milliseconds kInterval{250};
  const auto now = std::chrono::steady_clock::now();
  if (now < dialled_ + kInterval) return;
  dialled_ = now;
  // The driver's own handlers must not meet it half way.
  run_on_interrupt_thread([&] {
    if (has_carrier()) return;
    rte_log_set_level_pattern("pmd.net.memif", RTE_LOG_CRIT);  // an absent peer is no news
    rte_eth_dev_stop(dpdk_id());
    rte_eth_dev_start(dpdk_id());
    rte_log_set_level_pattern("pmd.net.memif", RTE_LOG_ERR);
  });
}

const char* Port::failure() const {
  const std::optional<std::string> interface = borrowed_interface_of(settings_.device);
  const bool is_gone =
      interface && kernel_index_ != 0 && if_nametoindex(interface->c_str()) != kernel_index_;
  return is_gone ? "its interface has gone" : device_.failure();
}

bool Port::has_carrier() const {
  if (device_.failure() != nullptr || device_.is_recovering()) return false;
  if (kernel_index_ != 0) {
    const bool runs = kernel_has_flag(kernel_index_, IFF_RUNNING);
    if (!had_carrier_.exchange(runs) && runs) clear_packet_socket_errors(kernel_index_);
    return runs;
  }
  // Another call to the driver may take long, and the other ports' carriers must not wait for it.
  const std::unique_lock lock(control_, std::try_to_lock);
  if (!lock && !habits_of(settings_.device).shares_memory) return had_carrier_;
  rte_eth_link link{};
  return had_carrier_ =
             rte_eth_link_get_nowait(dpdk_id(), &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
}

uint32_t Port::speed_mbps() const {
  const std::scoped_lock lock(control_);
  rte_eth_link link{};
  const bool is_known = rte_eth_link_get_nowait(dpdk_id(), &link) == 0 &&
                        link.link_speed != RTE_ETH_SPEED_NUM_UNKNOWN;
  return is_known ? link.link_speed : 0;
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

}  // namespace braid
