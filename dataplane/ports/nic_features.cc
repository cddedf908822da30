#include "dataplane/ports/nic_features.h"

#include <algorithm>
#include <array>
#include <span>
#include <string_view>

#include "pipelines/wire/ethernet.h"

namespace braid {
namespace {

/// The source port is where UDP tunnels carry their entropy.
constexpr uint64_t kRssTypes =
    RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP | RTE_ETH_RSS_MPLS;

/// A paravirtual NIC takes the same request as leave to deliver checksums that nobody has filled
/// in, which a router would pass on.
bool checks_sums_on_the_wire(std::string_view driver) {
  constexpr std::array kDrivers{"net_ixgbe", "net_i40e", "net_iavf", "net_ice", "mlx5_pci"};
  return std::ranges::any_of(kDrivers, [&](const char* name) { return driver.starts_with(name); });
}

/// Braid's MTU leaves out up to two VLAN tags. Some drivers allow for both, and some for none.
uint16_t mtu_with_tags(const rte_eth_dev_info& info, uint16_t mtu) {
  constexpr uint32_t kWanted = kEthernetSize + kMaxVlanTags * kVlanTagSize + RTE_ETHER_CRC_LEN;
  const uint32_t allowed = std::clamp<uint32_t>(info.max_rx_pktlen - largest_mtu(info),
                                                kEthernetSize + RTE_ETHER_CRC_LEN, kWanted);
  return static_cast<uint16_t>(mtu + kWanted - allowed);
}

}  // namespace

uint16_t largest_mtu(const rte_eth_dev_info& info) {
  if (info.max_mtu != UINT16_MAX) return info.max_mtu;
  return std::min<uint32_t>(UINT16_MAX, info.max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN);
}

std::vector<rte_eth_conf> configurations_for(const rte_eth_dev_info& info, const NicUse& use) {
  rte_eth_conf plain{};
  plain.rxmode.mtu = std::clamp(use.mtu, info.min_mtu, largest_mtu(info));

  rte_eth_conf hashing = plain;
  if (const uint64_t types = info.flow_type_rss_offloads & kRssTypes;
      use.rx_queues > 1 && types != 0) {
    hashing.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
    hashing.rx_adv_conf.rss_conf.rss_hf = types;
  }
  if (!use.is_pci)
    return features_in(hashing).empty() ? std::vector{plain} : std::vector{hashing, plain};

  rte_eth_conf full = hashing;
  full.rxmode.mtu = std::clamp(mtu_with_tags(info, use.mtu), info.min_mtu, largest_mtu(info));
  if (checks_sums_on_the_wire(info.driver_name))
    full.rxmode.offloads = info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_UDP_CKSUM;
  // Its other condition always holds: every frame is one buffer with one owner. Any further
  // transmit offload would take Intel's drivers off their fastest path, for labelled frames too.
  if (use.has_one_pool)
    full.txmode.offloads = info.tx_offload_capa & RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE;
  if (!use.has_link_interrupt) return {full, hashing, plain};
  rte_eth_conf interrupting = full;
  interrupting.intr_conf.lsc = 1;
  return {interrupting, full, hashing, plain};
}

std::vector<std::string> features_in(const rte_eth_conf& config) {
  std::vector<std::string> names;
  if (const uint64_t types = config.rx_adv_conf.rss_conf.rss_hf)
    names.emplace_back((types & RTE_ETH_RSS_MPLS) != 0 ? "RSS with labels" : "RSS");
  if (config.rxmode.offloads != 0) names.emplace_back("UDP checksums");
  if (config.txmode.offloads != 0) names.emplace_back("fast free");
  if (config.intr_conf.lsc != 0) names.emplace_back("link interrupts");
  return names;
}

}  // namespace braid
