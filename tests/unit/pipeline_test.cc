#include <gtest/gtest.h>
#include <rte_mbuf_ptype.h>

#include <set>

#include "dataplane/offline/explain.h"
#include "dataplane/offline/flow_frame.h"
#include "dataplane/slow_path/slow_path.h"
#include "pipelines/tables/tunnel.h"
#include "tests/unit/random_node.h"

namespace braid {
namespace {

std::vector<uint8_t> copy_of(Bytes bytes) { return {bytes.begin(), bytes.end()}; }

void expect_as_if_alone(const RandomNode& node, size_t i, std::vector<uint8_t> received) {
  const Explanation alone = explain(received, PortId{0}, node.store.tables());
  // Meters, random entropy and outer headers are beyond a dry run.
  if (alone.tunnel_adjacency != LinkId::kNone ||
      node.store.tables().route(alone.route).has(Route::kPoliced | Route::kRandomHash))
    return;
  const bool dropped = node.burst.link[i] == LinkId::kNone;
  ASSERT_EQ(alone.link, node.burst.link[i]);
  ASSERT_EQ(alone.drop, dropped ? std::optional(node.burst.reason[i]) : std::nullopt);
  // A frame that is not forwarded stays as it arrived, but for the class that a pop passed down.
  const uint32_t packet = node.burst.stack[i];
  if (dropped && node.burst.vrf_of(i) && packet > node.burst.link_header(i).size &&
      packet + sizeof(Ipv4Header) <= received.size()) {
    const uint8_t dscp = dscp_of(&node.frames[i].bytes()[packet]);
    if (dscp != dscp_of(&received[packet])) set_dscp(&received[packet], dscp);
  }
  ASSERT_EQ(copy_of(node.frames[i].bytes()), dropped ? received : alone.frame);
  if (dropped) return;
  ASSERT_EQ(node.burst.length[i], alone.frame.size());
  ASSERT_LE(alone.frame.size(), RandomNode::kMtu + kEthernetSize + 3 * kVlanTagSize);
}

// Under AddressSanitizer this also shows that no frame is read past its end.
TEST(Pipeline, AFramesFateDoesNotDependOnTheRestOfItsBurst) {
  std::set<Drop> reasons;
  for (uint32_t seed = 0; seed < 30; ++seed) {
    RandomNode node(seed);
    for (int burst = 0; burst < 100; ++burst) {
      node.receive(1 + node.random.below(kBurstSize));
      std::vector<std::vector<uint8_t>> received;
      received.reserve(node.frames.size());
      for (const PlainFrame& frame : node.frames) received.push_back(copy_of(frame.bytes()));
      forward(node.burst, node.store.tables(), node.store.counters().of_worker(0));
      for (size_t i = 0; i < received.size() && !HasFatalFailure(); ++i) {
        expect_as_if_alone(node, i, received[i]);
        if (node.burst.link[i] == LinkId::kNone) reasons.insert(node.burst.reason[i]);
      }
    }
  }
  EXPECT_GE(reasons.size(), 19U) << "the frames reach too few corners";
}

TEST(SlowPath, EveryFrameThatItTakesOrMakesIsAccountedFor) {
  uint64_t generated = 0;
  for (uint32_t seed = 0; seed < 20; ++seed) {
    RandomNode node(seed);
    Counters& counters = node.store.counters().of_worker(1);
    uint64_t taken = 0;
    uint64_t ended = 0;
    SlowPath slow_path(node.store.mailbox(), counters,
                       [&](const SlowPath::Exit&, Bytes) { ++ended; });
    for (int burst = 0; burst < 100; ++burst) {
      slow_path.advance(node.store.tables(), std::chrono::milliseconds(burst));
      node.receive(kBurstSize);
      forward(node.burst, node.store.tables(), node.store.counters().of_worker(0));
      for (size_t i = 0; i < kBurstSize; ++i) {
        if (node.burst.link[i] != LinkId::kNone || node.burst.punt[i] == Punt::kNone) continue;
        slow_path.take(Punted::of(node.burst, i), node.frames[i].bytes());
        ++taken;
      }
    }
    slow_path.finish();
    for (const Counter& drops : counters.drops) ended += drops.read();
    ASSERT_EQ(taken + counters.generated.read(), ended + counters.consumed.read());
    generated += counters.generated.read();
  }
  EXPECT_GT(generated, 5000U);
}

TEST(Pipeline, LabelsThatDoNotFitTheHeadroomDropTheFrame) {
  TableStore store(1);
  store.set_port(PortId{0}, {.mtu = 1500});
  store.set_route(
      Label{100},
      {.next_hops = {.hops = {{.link = store.links().add({}), .labels = {200, 300, 400}}}}});
  store.commit();
  const std::array stack = {Entry(Label{100}, 0, true, 64)};

  for (const uint16_t headroom : {7, 8}) {
    PlainFrame frame(build_flow_frame({}, {}, stack, std::nullopt), headroom);
    Burst burst;
    burst.mbuf[0] = frame.mbuf();
    burst.size = 1;
    forward(burst, store.tables(), store.counters().of_worker(0));
    EXPECT_EQ(burst.link[0] == LinkId::kNone && burst.reason[0] == Drop::kNoHeadroom, headroom < 8);
  }
}

TEST(Pipeline, ANicsVerdictOnAChecksumCountsOnlyForTheTunnelsOwnUdpHeader) {
  const IpAddress near{{192, 0, 2, 1}};
  const IpAddress far{{203, 0, 113, 7}};
  TableStore store(1);
  store.set_port(PortId{0}, {.mtu = 1500});
  store.set_route(Label{100},
                  {.next_hops = {.hops = {{.link = store.links().add({}), .labels = {200}}}}});
  store.set_tunnel(TunnelKey::of(far, near, Wire::kMplsInUdp),
                   {.route = store.routes().replace(Cell::kNoRoute, {.action = Action::kPop}),
                    .wire = Wire::kMplsInUdp});
  store.commit();

  Buffer inner(40);
  Entry(Label{100}, 0, true, 64).write(inner.data());
  const auto in_tunnel = [&](Bytes labelled) {
    return make_udp_packet({.source = far, .destination = near}, 50000, udp_port::kMpls, labelled);
  };
  Buffer damaged = in_tunnel(inner);
  damaged.back() ^= 1;
  Buffer under_null(kEntrySize);
  Entry(Label::kIpv4Null, 0, true, 64).write(under_null.data());
  append_bytes(under_null, damaged);

  const auto passes = [&](Be16 type, Bytes packet, uint64_t flags, uint32_t seen = 0) {
    PlainFrame frame(make_frame({}, {}, {}, type, packet));
    frame.mbuf()->ol_flags = flags;
    frame.mbuf()->packet_type = RTE_PTYPE_L4_UDP | seen;
    Burst burst;
    burst.mbuf[0] = frame.mbuf();
    burst.size = 1;
    forward(burst, store.tables(), store.counters().of_worker(0));
    return burst.link[0] != LinkId::kNone;
  };
  constexpr uint64_t kGood = RTE_MBUF_F_RX_L4_CKSUM_GOOD;
  EXPECT_TRUE(passes(ethertype::kIpv4, damaged, kGood));
  EXPECT_TRUE(passes(ethertype::kIpv4, in_tunnel(inner), RTE_MBUF_F_RX_L4_CKSUM_BAD));
  EXPECT_FALSE(passes(ethertype::kIpv4, damaged, 0));
  EXPECT_FALSE(passes(ethertype::kIpv4, damaged, kGood, RTE_PTYPE_TUNNEL_MPLS_IN_UDP));
  EXPECT_FALSE(passes(ethertype::kIpv4, in_tunnel(under_null), kGood));
  EXPECT_FALSE(passes(ethertype::kMpls, under_null, kGood));
}

/// RFC 1071.
uint16_t sum_of(Bytes header) {
  uint32_t sum = 0;
  for (size_t at = 0; at < header.size(); at += 2) sum += load<Be16>(&header[at]).value();
  return static_cast<uint16_t>(sum % 0xFFFF);
}

TEST(Ipv4, ANewTtlAndDscpLeaveTheHeadersSumAsItWas) {
  RandomFrames random(1);
  for (int round = 0; round < 200'000; ++round) {
    std::array<uint8_t, sizeof(Ipv4Header)> header{};
    for (uint8_t& byte : header)
      byte = random.pick<uint8_t>({0, 0xFF, static_cast<uint8_t>(random.below(256))});
    header[0] = 0x45;
    const uint16_t before = sum_of(header);
    const auto ttl = static_cast<uint8_t>(random.below(256));
    set_ip_ttl(header.data(), ttl);
    set_dscp(header.data(), ttl % 64);
    ASSERT_EQ(sum_of(header), before);
    ASSERT_EQ(header[8], ttl);
  }
}

}  // namespace
}  // namespace braid
