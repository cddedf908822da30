#include "controllers/lab/flows.h"

#include <fmt/core.h>
#include <net/ethernet.h>
#include <netinet/ip.h>
#include <netinet/udp.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <numeric>

namespace braid::controller {
namespace {

struct [[gnu::packed]] TestPacket {
  ether_header ethernet;
  iphdr ip;
  udphdr udp;
  uint32_t round;
  uint32_t flow;
  int64_t number;
  uint16_t padding;
};

uint16_t checksum_of(const iphdr header) {
  const auto words = std::bit_cast<std::array<uint16_t, sizeof header / 2>>(header);
  uint32_t sum = std::accumulate(words.begin(), words.end(), 0U);
  while (sum > 0xFFFF) sum = (sum & 0xFFFF) + (sum >> 16);
  return ~sum;
}

}  // namespace

std::string lab_prefix(size_t tunnel) {
  return fmt::format("10.{}.{}.0/24", tunnel >> 8, tunnel & 0xFF);
}

Flows::Flows(size_t tunnel, Load load, uint32_t round)
    : tunnel_(tunnel), load_(load), round_(round), latest_(load.flows, -1) {
  // The quantiles of a Pareto distribution. Of 2,000 flows, the largest has a ninth of the packets.
  constexpr double kShape = 1.2;
  double sum = 0;
  for (uint32_t n = 0; load.heavy_tailed && n < load.flows / load.ingresses; ++n)
    sizes_.push_back(sum += std::pow(n + 0.5, -1 / kShape));
}

uint32_t Flows::next_flow() const {
  const uint64_t pair = sent / 2;
  if (sizes_.empty()) return static_cast<uint32_t>(pair % load_.flows);
  // Steps of the golden ratio cover every flow's part evenly.
  const uint64_t step = pair / load_.ingresses * 0x9E3779B97F4A7C15;
  const double point = static_cast<double>(step >> 11) * 0x1p-53 * sizes_.back();
  const auto size = std::ranges::lower_bound(sizes_, point) - sizes_.begin();
  return static_cast<uint32_t>(size * load_.ingresses + pair % load_.ingresses);
}

Flows::Frame Flows::next_frame() const {
  constexpr uint32_t kSources = 198U << 24 | 18 << 16;  // RFC 2544
  const uint32_t flow = next_flow();
  TestPacket packet{.ethernet = {{2, 0, 0, 0, 0, 1}, {2, 0, 0, 0, 0, 2}, htons(ETHERTYPE_IP)},
                    .ip = {.ihl = 5,
                           .version = 4,
                           .tot_len = htons(kIpSize),
                           .ttl = 255,
                           .protocol = IPPROTO_UDP,
                           .saddr = htonl(kSources | (flow & 0xFFFF)),
                           .daddr = htonl(10U << 24 | tunnel_ << 8 | 1)},
                    .round = round_,
                    .flow = flow,
                    .number = static_cast<int64_t>(sent)};
  packet.ip.check = checksum_of(packet.ip);
  packet.udp.source = htons(49152 + (flow >> 16));
  packet.udp.dest = htons(9);
  packet.udp.len = htons(kIpSize - sizeof(iphdr));
  return std::bit_cast<Frame>(packet);
}

void Flows::take(std::span<const uint8_t> frame) {
  TestPacket packet{};
  if (frame.size() != sizeof packet) return;
  std::memcpy(&packet, frame.data(), sizeof packet);
  if (packet.ip.protocol != IPPROTO_UDP || packet.round != round_ || packet.flow >= latest_.size())
    return;
  ++arrived;
  int64_t& latest = latest_[load_.ordered ? 0 : packet.flow];
  if (packet.number < latest) {
    ++reordered;
  } else {
    latest = packet.number;
  }
}

}  // namespace braid::controller
