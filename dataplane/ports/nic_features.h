// What Braid asks of a device, given what the device offers.
#pragma once

#include <rte_ethdev.h>

#include <string>
#include <vector>

namespace braid {

struct NicUse {
  bool is_pci = false;  // a vdev does in software what it offers, and gains nothing by it
  uint16_t mtu = 1500;
  uint16_t rx_queues = 1;
  bool has_one_pool = true;
  bool has_link_interrupt = false;
};

uint16_t largest_mtu(const rte_eth_dev_info& info);

/// The first takes all that helps, and each later one less. The last asks only for the MTU.
std::vector<rte_eth_conf> configurations_for(const rte_eth_dev_info& info, const NicUse& use);

/// Such as "RSS" and "fast free".
std::vector<std::string> features_in(const rte_eth_conf& config);

}  // namespace braid
