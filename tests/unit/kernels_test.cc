#include <gtest/gtest.h>

#include <set>

#include "dataplane/offline/flow_frame.h"
#include "tests/unit/each_set.h"
#include "tests/unit/random_node.h"

namespace braid {
namespace {

class EachSet : public WithKernels {};

void expect_same_hashes(RandomNode& node, std::set<uint32_t>& seen) {
  const Tables& tables = node.store.tables();
  node.receive_any();
  parse(node.burst, tables);
  look_up(node.burst, tables, nullptr);
  const uint64_t left = node.burst.kernels->hash(node.burst, tables.node->seed);
  for (size_t i = 0; i < node.burst.size; ++i) {
    if ((left >> i & 1) != 0) continue;
    ASSERT_EQ(node.burst.hash[i], hash_one(node.burst, i, tables.node->seed))
        << testing::PrintToString(node.frames[i].bytes());
    seen.insert(node.burst.hash[i]);
  }
}

TEST_P(EachSet, HashesRandomFramesAsTheScalarWalkDoes) {
  std::set<uint32_t> seen;
  for (uint32_t seed = 0; seed < 30; ++seed) {
    RandomNode node(seed);
    node.burst.kernels = kernels_;
    for (int burst = 0; burst < 600 && !HasFatalFailure(); ++burst) expect_same_hashes(node, seen);
  }
  EXPECT_GT(seen.size(), 35'000U) << "too few of the frames had keys";
}

void run(RandomNode& node) {
  forward(node.burst, node.store.tables(), node.store.counters().of_worker(0));
}

TEST_P(EachSet, LabelsThatEndInOneBurstKeepTheirVrfsApart) {
  RandomNode node(1);
  node.burst.kernels = kernels_;
  const IpAddress host{{198, 18, 0, 1}};
  const std::array links = {node.links[0], node.links[2]};
  for (uint32_t vrf = 0; vrf < 2; ++vrf) {
    node.store.set_route(Label{100 + vrf}, {.action = Action::kPop, .operand = vrf});
    node.store.set_route(
        PrefixKey::of(static_cast<VrfId>(vrf), host, 24),
        {.keys = {.start = KeyPolicy::Start::kIp}, .next_hops = {.hops = {{.link = links[vrf]}}}});
  }
  node.store.commit();
  node.frames.reserve(kBurstSize);
  for (uint32_t i = 0; i < kBurstSize; ++i) {
    const std::array stack = {Entry(Label{100 + i % 2}, 0, true, 64)};
    const FlowFields flow{.ip = {.source = host, .destination = host, .protocol = protocol::kUdp}};
    node.burst.mbuf[i] = node.frames.emplace_back(build_flow_frame({}, {}, stack, flow)).mbuf();
  }
  node.burst.size = kBurstSize;
  run(node);
  for (size_t i = 0; i < kBurstSize; ++i) EXPECT_EQ(node.burst.link[i], links[i % 2]) << i;
}

TEST_P(EachSet, AnEmptyBurstLeavesByNoPort) {
  RandomNode node(1);
  node.burst.kernels = kernels_;
  node.receive(kBurstSize);
  run(node);
  node.burst.size = 0;
  run(node);
  EXPECT_EQ(node.burst.exits, 0U);
  EXPECT_EQ(node.burst.received_bytes, 0U);
}

TEST_P(EachSet, CountsEachSentFrameOnItsLink) {
  RandomFrames random(1);
  for (int round = 0; round < 2000; ++round) {
    Burst::Column<LinkId> links{};
    Burst::Column<uint32_t> lengths{};
    const uint32_t count = random.below(kBurstSize + 1);
    constexpr uint32_t kLinks = 24;
    const uint32_t lowest = random.below(kLinks / 2);
    const uint32_t range = 1 + random.below(kLinks / 2);
    std::array<Traffic, kLinks> wanted{};
    uint32_t total = 0;
    for (uint32_t i = 0; i < kBurstSize; ++i) {
      links[i] = static_cast<LinkId>(i < count ? lowest + random.below(range) : UINT16_MAX);
      lengths[i] = random.one_in(2) ? UINT16_MAX : random.below(16000);
      if (i >= count) continue;
      ++wanted[raw(links[i])].packets;
      wanted[raw(links[i])].bytes += lengths[i];
      total += lengths[i];
    }
    std::array<LinkCounter, kLinks> counters{};
    ASSERT_EQ(kernels_->count_links({links.data(), lengths.data(), count}, counters.data()), total);
    for (size_t link = 0; link < kLinks; ++link) {
      Traffic counted;
      counted.add(counters[link]);
      ASSERT_EQ(std::pair(counted.packets, counted.bytes),
                std::pair(wanted[link].packets, wanted[link].bytes));
    }
  }
}

/// The identification goes through every value, and so the checksum does.
TEST_P(EachSet, APushLeavesWhatSettingTheTtlDoesWhateverTheChecksum) {
  RandomNode node(1);
  node.burst.kernels = kernels_;
  node.burst.size = kBurstSize;
  RouteSpec route{.keys = {.start = KeyPolicy::Start::kIp}};
  route.next_hops.hops = {{.link = node.links[0], .labels = {1000}}};
  const IpAddress host{{198, 18, 0, 1}};
  node.store.set_route(PrefixKey::of(VrfId::kDefault, host, 25), route);
  node.store.commit();
  std::vector<uint8_t> frame = build_flow_frame(
      {}, {}, {},
      FlowFields{.ip = {.source = host, .destination = host, .protocol = protocol::kUdp}});
  uint8_t* header = &frame[kEthernetSize];
  header[offsetof(Ipv4Header, ttl)] = 64;
  for (uint32_t id = 0; id <= UINT16_MAX;) {
    node.frames.clear();
    node.frames.reserve(kBurstSize);
    std::vector<std::array<uint8_t, sizeof(Ipv4Header)>> wanted;
    for (rte_mbuf*& mbuf : node.burst.mbuf) {
      store(header + 4, static_cast<uint16_t>(id++));
      store(header + offsetof(Ipv4Header, checksum), uint16_t{0});
      store(header + offsetof(Ipv4Header, checksum),
            static_cast<uint16_t>(~ones_complement_sum({header, sizeof(Ipv4Header)})));
      mbuf = node.frames.emplace_back(frame).mbuf();
      set_ip_ttl(wanted.emplace_back(load<decltype(wanted)::value_type>(header)).data(), 63);
    }
    run(node);
    for (size_t i = 0; i < kBurstSize; ++i)
      ASSERT_EQ(
          load<decltype(wanted)::value_type>(&node.frames[i].bytes()[kEthernetSize + kEntrySize]),
          wanted[i]);
  }
}

INSTANTIATE_TEST_SUITE_P(Kernels, EachSet, WithKernels::sets(), WithKernels::name_of);

}  // namespace
}  // namespace braid
