// Refreshes, RFC 2961 and RFC 2747, and the limits on state.
#include "controllers/rsvp/wire/fields.h"
#include "tests/rsvp/samples.h"

namespace braid::rsvp {
namespace {

const char* const kOneTunnel = "lsps: [{name: t, egress: C, protect: none, bandwidth_mbps: 1}]";

TEST(SoftState, ItEndsAfterFiveAndAQuarterRefreshPeriods) {
  Simulation net(line());
  net.stop("A");
  net.start("B");  // so that it has had no hello from A
  Message path = foreign_path(net);
  path.refresh_ms = 4000;
  refusal_of(net, path);
  net.run(20s);
  EXPECT_EQ(net["B"].node.label_routes.size(), 1);
  net.run(1500ms);
  EXPECT_EQ(net.count_state(), 0);
}

TEST(SoftState, SummariesKeepItAndWholeMessagesDoWithoutThem) {
  for (const bool reduces : {true, false}) {
    Simulation net(line(), "timers: {refresh_ms: 1000}");
    net.configure("B", reduces ? "" : "refresh_reduction: false");
    net.run(4s);
    net.configure("A", kOneTunnel);
    net.run(1s);
    net.watch("A", "t", "C");
    net.history.clear();
    net.run(20s);
    const auto count = [&](Type type) { return net.seen("A", "B", type).size(); };
    EXPECT_THAT(count(reduces ? Type::kSrefresh : Type::kPath),
                testing::AllOf(testing::Ge(13), testing::Le(40)));
    EXPECT_EQ(count(reduces ? Type::kPath : Type::kSrefresh), 0);
    for (const Message& path : net.seen("A", "B", Type::kPath)) EXPECT_FALSE(path.id);
  }
}

TEST(SoftState, ATriggerIsSentAgainAfterHalfASecondAndThenTwiceAsLong) {
  Simulation net(line());
  std::vector<Time> times;
  net.drops = [&](const Simulation::Seen& seen) {
    if (seen.from != "A" || seen.message.type != Type::kPath) return false;
    times.push_back(net.now);
    return times.size() <= 3;
  };
  net.configure("A", kOneTunnel);
  net.run(9s);
  ASSERT_EQ(times.size(), 4);
  for (int n = 0; n < 3; ++n) EXPECT_NEAR((times[n + 1] - times[n]) / 1ms, 500 << n, 100);
  EXPECT_EQ(net.path("A", "t"), "B C");
}

TEST(SoftState, AnUnknownIdGetsANackAndAnOlderMessageIsIgnored) {
  Simulation net(line());
  net.stop("A");
  Message path = foreign_path(net);
  path.reduces_refreshes = path.wants_ack = true;
  path.id = {5, 1};  // after the number has wrapped
  refusal_of(net, path);
  EXPECT_TRUE((net.seen("B", "A", Type::kAck).at(0).acks == std::vector{MessageId{5, 1}}));

  net.inject(
      "A", "B",
      on_wire({.type = Type::kSrefresh, .reduces_refreshes = true, .refreshed = {{5, 1}, {5, 2}}}));
  path.type = Type::kPathTear;
  path.id = {5, UINT32_MAX};
  path.wants_ack = false;
  refusal_of(net, path);
  EXPECT_TRUE((net.seen("B", "A", Type::kAck).at(0).nacks == std::vector{MessageId{5, 2}}));
  EXPECT_EQ(net["B"].node.label_routes.size(), 1);
  path.id = {6, 0};
  refusal_of(net, path);
  EXPECT_EQ(net["B"].node.label_routes.size(), 0);
}

TEST(SoftState, ABundleIsTakenApart) {
  Simulation net(line());
  net.stop("A");
  const Buffer inside = packed(on_wire(foreign_path(net, 1)), on_wire(foreign_path(net, 2)));
  net.router("B").lsr.neighbors().receive(
      {net.address("A", "B"), net.address("B", "A"),
       packed(0x110C0000U, uint16_t{0xFF00}, static_cast<uint16_t>(8 + inside.size()), inside),
       "w0"});
  net.run(200ms);
  EXPECT_EQ(net["B"].node.label_routes.size(), 2);
}

TEST(SoftState, OnlyConfiguredInterfacesAreHeardAndMalformedMessagesAreCounted) {
  Simulation net(line());
  net.stop("A");
  Router& router = net.router("B");
  Packet packet{net.address("A", "B"), net.address("B", "A"), on_wire(foreign_path(net)), "other"};
  router.lsr.neighbors().receive(packet);
  packet.interface = "w1";  // from a neighbour of another link
  router.lsr.neighbors().receive(packet);
  packet.interface = "w0";
  packet.message.resize(packet.message.size() - 4);
  router.lsr.neighbors().receive(packet);
  net.run(200ms);
  EXPECT_EQ(router.context.counters.malformed, 2);
  EXPECT_EQ(net.count_state(), 0);
}

TEST(SoftState, OneNeighboursLspsAndALinksNeighboursAreLimited) {
  Simulation net(line(), "max_lsps_per_neighbor: 2");
  net.stop("A");
  for (const uint16_t id : {1, 2, 1}) EXPECT_EQ(refusal_of(net, foreign_path(net, id)), Cause());
  EXPECT_EQ(refusal_of(net, foreign_path(net, 3)), (Cause{23, 1}));
  Neighbors& neighbors = net.router("B").lsr.neighbors();
  for (uint32_t n = 0; n < 1000; ++n)
    neighbors.receive({Ipv4{0x0B000001 + n}, net["B"].id, on_wire({.type = Type::kAck}), "w0"});
  EXPECT_EQ(neighbors.all().size(), 2 + 256);
  net.run(6min);
  EXPECT_LE(neighbors.all().size(), 2);
}

TEST(Integrity, OnlyFreshMessagesWithAKnownKeyAreHeard) {
  Simulation net(line(), "");
  net.configure("A", std::string("keys: [{id: 1, secret: old}]\n") + kOneTunnel);
  net.configure("B", "keys: [{id: 2, secret: new, algorithm: hmac_sha256}]");
  net.configure("C", "keys: [{id: 2, secret: new, algorithm: hmac_sha256}]");
  net.run(2s);
  const Counters& counters = net.router("B").context.counters;
  EXPECT_GT(counters.unauthentic, 0);
  EXPECT_EQ(net.router("B").lsr.sessions().size(), 0);

  const std::string both =
      "keys: [{id: 2, secret: new, algorithm: hmac_sha256}, {id: 1, secret: old}]\n";
  net.configure("B", both);
  net.configure("A", both + kOneTunnel);
  net.run(5s);
  EXPECT_EQ(net.path("A", "t"), "B C");
  const auto is_path = [](const Simulation::Seen& seen) {
    return seen.from == "A" && seen.message.type == Type::kPath;
  };
  auto latest_first = std::ranges::subrange(net.history.rbegin(), net.history.rend());
  const Buffer old = std::ranges::find_if(latest_first, is_path)->packet.message;
  net.configure("A", both);
  net.run(1s);
  net.inject("A", "B", old);
  net.inject("A", "B", on_wire(foreign_path(net)));
  net.run(1s);
  EXPECT_EQ(counters.replayed, 1);
  EXPECT_EQ(net.count_state(), 0);
}

TEST(Integrity, AChallengeIsAnsweredUnderItsKey) {
  Simulation net(line(), "keys: [{id: 1, secret: one}, {id: 2, secret: two}]");
  const Object challenge{ClassNum::kChallenge, 1, from_hex("0000 000000000002 0123456789abcdef")};
  net.inject("A", "B", on_wire({.type = Type::kChallenge, .passed = {challenge}}));
  net.run(20ms);
  const auto response = std::ranges::find(net.history, Type::kResponse,
                                          [](const auto& seen) { return seen.message.type; });
  ASSERT_NE(response, net.history.end());
  EXPECT_TRUE(response->message.passed == std::vector{challenge});
  EXPECT_TRUE(verify(response->packet.message, {{2, "two"}}));
}

/// Tunnels come, change and go while a fifth of the messages is lost and others are repeated or
/// overtaken. Those that stand lose nothing, and in the end nothing is left.
TEST(SoftState, ItConvergesOverLinksThatLoseRepeatAndReorder) {
  for (uint64_t seed = 1; seed <= 6; ++seed) {
    SCOPED_TRACE(seed);
    Simulation net(diamond("bandwidth_mbps: 100"), "timers: {refresh_ms: 20000}", seed);
    net.loss = 0.2;
    net.repetition = 0.2;
    net.jitter = 300ms;
    std::mt19937 random(seed);
    for (int round = 0; round < 4; ++round) {
      net.configure("A", "lsps: [{name: t, egress: D, protect: none, bandwidth_mbps: " +
                             std::to_string(1 + random() % 40) +
                             (random() % 2 == 0 ? "}]" : ", loose_hops: [C]}]") +
                             "\ndags: [{name: m, egresses: [D], slack: 9, sub_lsps: "
                             "equi_bandwidth, bandwidth_mbps: " +
                             std::to_string(1 + random() % 40) + "}]");
      net.run(round == 0 ? 40s : Ms(random() % 5000));
      if (round == 0) net.watch("A", "t", "D"), net.watch("A", "m", "D");
    }
    net.run(40s);
    EXPECT_EQ(net.tunnel("A", "t").reason() + net.tunnel("A", "m").reason(), "");
    net.stop_watching();
    net.configure("A", "");
    net.run(330s);
    EXPECT_EQ(net.count_state(), 0);
  }
}

}  // namespace
}  // namespace braid::rsvp
