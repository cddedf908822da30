// The devices' figures are those of DPDK 22.11's drivers.
#include "dataplane/ports/nic_features.h"

#include <gtest/gtest.h>

#include "dataplane/ports/drivers.h"

namespace braid {
namespace {

using Names = std::vector<std::string>;

rte_eth_dev_info offering_all(const char* driver, uint32_t longest_frame, uint16_t overhead) {
  rte_eth_dev_info info{};
  info.driver_name = driver;
  info.min_mtu = 68;
  info.max_rx_pktlen = longest_frame;
  info.max_mtu = static_cast<uint16_t>(longest_frame - overhead);
  info.rx_offload_capa = info.tx_offload_capa = UINT64_MAX;
  info.flow_type_rss_offloads = RTE_ETH_RSS_IPV4 | RTE_ETH_RSS_NONFRAG_IPV4_UDP;
  return info;
}

constexpr NicUse kWholeNic{.is_pci = true, .rx_queues = 4, .has_link_interrupt = true};

Names first_choice(const rte_eth_dev_info& info, const NicUse& use = kWholeNic) {
  return features_in(configurations_for(info, use).front());
}

TEST(NicFeatures, WhatHelpsIsAskedForFirstAndNothingLast) {
  rte_eth_dev_info info = offering_all("net_i40e", 9728, 26);
  EXPECT_EQ(first_choice(info), (Names{"RSS", "UDP checksums", "fast free", "link interrupts"}));
  const std::vector<rte_eth_conf> all = configurations_for(info, kWholeNic);
  EXPECT_EQ(all.front().rx_adv_conf.rss_conf.rss_hf, info.flow_type_rss_offloads);
  EXPECT_EQ(all.front().txmode.offloads, RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE);
  EXPECT_EQ(features_in(all.back()), Names{});
  info.flow_type_rss_offloads |= RTE_ETH_RSS_MPLS;
  EXPECT_EQ(first_choice(info)[0], "RSS with labels");
}

TEST(NicFeatures, NothingIsAskedForThatIsNotOfferedOrWouldDoHarm) {
  rte_eth_dev_info bare = offering_all("net_ixgbe", 15872, 18);
  bare.rx_offload_capa = bare.tx_offload_capa = bare.flow_type_rss_offloads = 0;
  EXPECT_EQ(first_choice(bare, {.is_pci = true, .rx_queues = 4}), Names{});
  // Buffers of two pools would all be freed into one, and virtio would deliver unfilled checksums.
  EXPECT_EQ(
      first_choice(offering_all("net_virtio", 9728, 30), {.is_pci = true, .has_one_pool = false}),
      Names{});
}

TEST(NicFeatures, TheDeviceTakesAFullFrameWithTwoTagsAndOneBufferHoldsIt) {
  const auto asked = [](uint16_t overhead, uint16_t mtu) {
    return configurations_for(offering_all("", 9728, overhead), {.is_pci = true, .mtu = mtu})[0]
        .rxmode.mtu;
  };
  EXPECT_EQ(asked(18, 9000), 9008U);
  EXPECT_EQ(asked(26, 9000), 9000U);
  EXPECT_EQ(asked(18, 9710), 9710U);
  for (uint16_t mtu = 68; mtu <= 9000; ++mtu) {
    const uint32_t room = data_room_for({.device = "0000:3b:00.0", .mtu = mtu});
    ASSERT_GE(room, asked(18, mtu) + 26) << "ixgbe would scatter";
    ASSERT_GE(room, asked(30, mtu) + 30) << "virtio would refuse";
  }
}

}  // namespace
}  // namespace braid
