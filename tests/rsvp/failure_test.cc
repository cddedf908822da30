// Links and programs that fail: RFC 3209 §5, RFC 3473 §9 and RFC 4090.
#include "tests/rsvp/samples.h"

namespace braid::rsvp {
namespace {

/// A-B-C-D-E, with a way around the link B-C and one around the router C.
std::vector<Simulation::Wire> with_detours() {
  return {{"A", "B"},
          {"B", "C"},
          {"C", "D"},
          {"D", "E"},
          {"B", "X"},
          {"X", "C"},
          {"B", "Y", "metric: 9"},
          {"Y", "D"}};
}

TEST(Failure, AFailedLinkIsReportedAndTheIngressFindsANewPath) {
  Simulation net(diamond());
  net.configure("A", "lsps: [{name: t, egress: D, protect: none, prefixes: [10.9.0.0/16]}]");
  net.run(1s);
  net.floods = false;
  net.cut("B", "D");
  net.run(300ms);
  const Message error = net.seen("B", "A", Type::kPathErr).at(0);
  EXPECT_TRUE((error.error == ErrorSpec{net.address("B", "D"), {24, 5}}));
  EXPECT_EQ(net.walk("A", "t")["C-D"], 1);

  net.floods = true;
  net.cut("C", "D");
  net.run(1s);
  EXPECT_THAT(net.path("A", "t"),
              HasSubstr("down: PathErr 24/5, no route available, from 10.0.3.1"));
  EXPECT_EQ(net.count_state(), 0);
  net.cut("C", "D", false);
  net.run(25s);
  net.watch("A", "t", "D");
  net.cut("B", "D", false);
  net.run(3s);
  EXPECT_EQ(net.path("A", "t"), "B D");
}

TEST(Failure, ALinkThatIsMendedWhileItIsAvoidedIsTakenAgainAfterwards) {
  Simulation net(diamond());
  net.configure("A", "lsps: [{name: t, egress: D, protect: none}]");
  net.run(1s);
  net.cut("B", "D");
  net.run(2s);
  net.cut("B", "D", false);
  net.run(3s);
  EXPECT_EQ(net.path("A", "t"), "C D");
  net.run(7s);
  EXPECT_EQ(net.path("A", "t"), "B D");
}

TEST(Failure, ADrainingNodeIsLeftWithoutLoss) {
  Simulation net(diamond());
  net.configure("A", "lsps: [{name: t, egress: D, protect: none}]");
  net.run(1s);
  net.watch("A", "t", "D");
  net["B"].is_draining = true;
  net.configure("B", "");
  net.run(2s);
  EXPECT_EQ(net.path("A", "t"), "C D");
}

TEST(Failure, ANeighbourThatStaysSilentPastItsRestartTimeIsLost) {
  Simulation net(diamond(), "timers: {hello_ms: 100, restart_ms: 2000}");
  net.configure("A", "lsps: [{name: t, egress: D, protect: none}]");
  net.run(1s);
  net.stop("B");
  net.run(2s);
  EXPECT_EQ(net.path("A", "t"), "B D");
  EXPECT_EQ(net.seen("A", "B", Type::kHello).back().hello.destination_instance, 0);
  net.run(1s);
  EXPECT_EQ(net.path("A", "t"), "C D");
}

TEST(Restart, NoRoleLosesAPacketOrABandwidthAndStaleLabelsGo) {
  for (const char* name : {"A", "B", "C", "D"}) {
    SCOPED_TRACE(name);
    Simulation net(
        {{"A", "B", "bandwidth_mbps: 100"},
         {"B", "C", "bandwidth_mbps: 100"},
         {"C", "D", "bandwidth_mbps: 100"},
         {"B", "X", "bandwidth_mbps: 10"},
         {"X", "C", "bandwidth_mbps: 10"}},
        "timers: {refresh_ms: 1000, hello_ms: 500, recovery_ms: 5000}\negress_label: own");
    net.configure(
        "A",
        "lsps: [{name: t, egress: D, bandwidth_mbps: 80, loose_hops: [B]}]\n"
        "dags: [{name: m, egresses: [D], slack: 1, bandwidth_mbps: 10, sub_lsps: equi_bandwidth}]");
    net.run(3s);
    net.watch("A", "t", "D");
    net.watch("A", "m", "D");
    const Simulation::Parts shares = net.walk("A", "m");
    const size_t entries = net[name].node.entries();
    net.stop(name);
    net.run(15s);  // far longer than state lasts
    net.start(name);
    net.run(15s);
    EXPECT_EQ(net.path("A", "t"), "B C D");
    EXPECT_EQ(net.walk("A", "m"), shares);
    EXPECT_EQ(net.reserved("C", "D"), 90);
    EXPECT_EQ(net[name].node.entries(), entries);
  }
}

TEST(Restart, TheNeighboursHelpAsRfc3473Says) {
  Simulation net(line());
  net.configure("A", "lsps: [{name: t, egress: C, protect: none}]");
  net.run(1s);
  const uint32_t label = net["B"].node.label_routes.begin()->first;
  net.start("B");
  net.history.clear();
  net.run(1s);
  EXPECT_EQ(net.seen("B", "A", Type::kHello).at(0).hello.recovery_ms, 120'000);
  EXPECT_EQ(net.seen("A", "B", Type::kPath).at(0).recovery_label, label);
  EXPECT_EQ(net.seen("B", "C", Type::kPath).at(0).suggested_label, 3);
  EXPECT_EQ(net.seen("B", "A", Type::kResv).at(0).flows.at(0).label, label);
  const auto first = [&](const std::string& from, Type type) {
    return std::ranges::find_if(net.history, [&](const auto& seen) {
      return seen.from == from && seen.message.type == type;
    });
  };
  EXPECT_LT(first("B", Type::kPath), first("C", Type::kResv));
}

TEST(Restart, AnIngressKeepsItsPathAlthoughItsOwnReservationFillsIt) {
  Simulation net(diamond("bandwidth_mbps: 100"));
  net.configure("A", "lsps: [{name: t, egress: D, bandwidth_mbps: 90}]");
  net.run(1s);
  net.start("A");
  net.run(2s);
  EXPECT_EQ(net.path("A", "t"), "B D");
}

TEST(Restart, ABorderNodeWaitsForItsDatabase) {
  Simulation net({{"A", "B"}, {"B", "C"}, {"C", "D"}});
  net.configure("A", "lsps: [{name: t, egress: D, loose_hops: [B], tie_breaking: least_fill}]");
  net.run(1s);
  net.watch("A", "t", "D");
  net.floods = false;
  net.start("B");
  net.run(3s);
  net.floods = true;
  net.run(5s);
  EXPECT_EQ(net.router("B").fib.kept().size(), 0);
  EXPECT_EQ(net.tunnel("A", "t").lsp_id(), 1);
}

TEST(Restart, HellosBetweenRouterIdsCountForTheLink) {
  Simulation net(line(), "timers: {refresh_ms: 1000}");
  net.drops = [](const Simulation::Seen& seen) { return seen.message.type == Type::kHello; };
  net.start("A");
  net.configure("A", "lsps: [{name: t, egress: C, protect: none}]");
  net.run(1s);
  net.history.clear();
  for (const uint32_t instance : {1, 2}) {
    const Message hello{.type = Type::kHello,
                        .reduces_refreshes = true,
                        .hello = {true, instance, 0, true, 9000, 9000}};
    net.router("A").lsr.neighbors().receive({net["B"].id, net["A"].id, on_wire(hello), "w0"});
    net.run(100ms);
  }
  EXPECT_EQ(net.seen("A", "B", Type::kPath).at(0).recovery_label, 786'432);
}

TEST(Restart, ANodeThatHasLostItsLabelsSaysSoAndIsSignalledAfresh) {
  Simulation net(line());
  net.configure("A", "lsps: [{name: t, egress: C, protect: none}]");
  net.run(1s);
  net["B"].node = {};
  net.start("B");
  net.run(15s);
  EXPECT_EQ(net.seen("B", "A", Type::kHello).back().hello.recovery_ms, 0);
  EXPECT_EQ(net.walk("A", "t")["C"], 1);
}

TEST(Repair, ABypassCarriesTheLspUntilTheIngressHasMovedIt) {
  for (const auto& [protect, detour] : {std::pair("link", "B-X"), {"node", "B-Y"}}) {
    Simulation net(with_detours());
    net.configure("A", std::string("lsps: [{name: t, egress: E, protect: ") + protect + "}]");
    net.run(2s);
    const Route recorded = net.seen("B", "A", Type::kResv).back().flows.at(0).recorded;
    EXPECT_EQ(recorded.at(0).flags, protect == std::string("link") ? 0x21 : 0x29);
    net.watch("A", "t", "E");
    net.cut("B", "C");
    EXPECT_EQ(net.walk("A", "t")[detour], 1);
    net.run(3s);
    EXPECT_EQ(net.seen("B", "A", Type::kPathErr).at(0).error.cause, (Cause{25, 3}));
    EXPECT_EQ(net.path("A", "t"), "B X C D E");
  }
}

TEST(Repair, AnLspThatCannotMoveIsRefreshedThroughItsBypass) {
  for (const auto& [protect, merge_point] : {std::pair("link", "C"), {"node", "D"}}) {
    Simulation net(with_detours(), "timers: {refresh_ms: 1000, hello_ms: 500, restart_ms: 1000}");
    net.configure(
        "A",
        std::string("lsps: [{name: t, egress: E, protect: ") + protect +
            ", explicit_route: [{address: 10.0.0.2}, {address: 10.0.1.2}, {address: 10.0.2.2}]}]");
    net.run(2s);
    net.watch("A", "t", "E");
    net.history.clear();
    net.cut("B", "C");
    net.run(20s);
    const Message backup = net.seen("B", merge_point, Type::kPath).at(0);
    EXPECT_EQ(backup.sender.address, net["B"].id);
    EXPECT_EQ(backup.explicit_route.at(0).address, net[merge_point].id);
    EXPECT_FALSE(wish_for_protection(backup));
    EXPECT_NE(net.seen("B", "A", Type::kResv).back().flows.at(0).recorded.at(0).flags &
                  Subobject::kRepaired,
              0);
    net.start(merge_point);
    net.run(10s);
    EXPECT_EQ(net.path("A", "t"), protect == std::string("link") ? "B C D E" : "B D E");

    net.cut("B", "C", false);
    net.run(35s);
    EXPECT_EQ(net.walk("A", "t")["B-C"], 1);
    net.stop_watching();
    net.configure("A", "");
    net.run(130s);
    EXPECT_EQ(net.count_state(), 0);
  }
}

TEST(Repair, ANextHopThatFallsSilentIsBypassed) {
  Simulation net(with_detours(), "timers: {hello_ms: 500, restart_ms: 3000}");
  net.configure("A", "lsps: [{name: t, egress: E, protect: node, loose_hops: [C]}]");
  net.run(2s);
  net.watch("A", "t", "E");
  net.stop("C");
  net.run(6s);
  EXPECT_EQ(net.walk("A", "t")["B-Y"], 1);
}

TEST(Repair, TheIngressRepairsItsOwnLinkAndABypassAvoidsItsRisks) {
  Simulation net({{"A", "B", "risks: [1]"},
                  {"A", "X", "risks: [1]"},
                  {"X", "B"},
                  {"A", "Y", "metric: 5"},
                  {"Y", "B"}},
                 "timers: {refresh_ms: 1000}");
  net.configure("A", "lsps: [{name: t, egress: B, explicit_route: [{address: 10.0.0.2}]}]");
  net.run(1s);
  net.watch("A", "t", "B");
  net.cut("A", "B");
  net.run(10s);
  EXPECT_EQ(net.walk("A", "t")["A-Y"], 1);
  net.stop_watching();
  net.cut("Y", "B");
  net.cut("X", "B");
  net.run(1s);
  EXPECT_FALSE(net.tunnel("A", "t").up());
}

}  // namespace
}  // namespace braid::rsvp
