// RFC 2205 and RFC 3209.
#include "tests/rsvp/samples.h"

namespace braid::rsvp {
namespace {

using Parts = Simulation::Parts;

TEST(Signalling, AnLspComesUpCarriesItsPrefixesAndLeavesNothingBehind) {
  Simulation net(line());
  net.configure(
      "A",
      "lsps: [{name: t, egress: C, bandwidth_mbps: 10, protect: none, prefixes: [10.9.0.0/16]}]");
  net.run(1s);
  EXPECT_EQ(net.walk("A", "t"), (Parts{{"A-B", 1}, {"B-C", 1}, {"C", 1}}));
  EXPECT_EQ(net["A"].node.ip_routes.at("10.9.0.0/16").junction(), "t");
  EXPECT_EQ(net.reserved("B", "C"), 10);
  const Packet& path = std::ranges::find(net.history, Type::kPath, [](const auto& each) {
                         return each.message.type;
                       })->packet;
  EXPECT_TRUE(path.has_router_alert && path.source == net["A"].id &&
              path.destination == net["C"].id);
  net.configure("A", "");
  net.run(1s);
  EXPECT_EQ(net.count_state(), 0);
}

TEST(Signalling, TheEgressChoosesItsLabelAndSaysWhetherItTakesEntropyLabels) {
  for (const auto& [setting, pops, label, entropy] : {std::tuple("implicit_null", true, 3U, true),
                                                      {"implicit_null", false, 3U, false},
                                                      {"explicit_null", false, 0U, true},
                                                      {"own", false, 786'432U, true}}) {
    Simulation net(line());
    net["C"].pops_top_eli = pops;
    net.configure("C", std::string("egress_label: ") + setting);
    net.configure("A", "lsps: [{name: t, egress: C, prefixes: [10.9.0.0/16], traffic: {}}]");
    net.run(1s);
    EXPECT_EQ(net.seen("C", "B", Type::kResv).back().flows.at(0).label, label);
    EXPECT_EQ(net.walk("A", "t")["C"], 1);
    const v1::IpRoute& route = net["A"].node.ip_routes.at("10.9.0.0/16");
    EXPECT_EQ(route.entropy_label(), entropy);
    EXPECT_EQ(route.multipath().entropy_label_used(), entropy);
  }
}

TEST(Signalling, ATunnelThatNeedsAnEntropyLabelStaysDownWithoutOne) {
  Simulation net(line());
  net["C"].pops_top_eli = false;
  net.configure("C", "");
  net.configure("A", "lsps: [{name: t, egress: C, traffic: {ordered: true, entropy_label: true}}]");
  net.run(1s);
  EXPECT_EQ(net.path("A", "t"), "down: its egress accepts no entropy label");
}

TEST(Signalling, ALabelIsGivenOutOnlyOnceTheNodeHasIt) {
  Simulation net(line());
  net["B"].refusal = "it is full";
  net.configure("A", "lsps: [{name: t, egress: C}]");
  net.run(1s);
  EXPECT_TRUE(net.seen("B", "A", Type::kResv).empty());
  EXPECT_THAT(net.path("A", "t"), HasSubstr("24/9"));
  net["B"].refusal = "";
  net.run(30s);
  EXPECT_EQ(net.path("A", "t"), "B C");
}

TEST(Signalling, AnExplicitRouteNeedsNoDatabase) {
  Simulation net(diamond());
  net.floods = false;
  for (const char* name : {"A", "B", "C", "D"}) net.start(name);
  net.configure(
      "A",
      "lsps: [{name: t, egress: D, explicit_route: [{address: 10.0.2.2}, {address: 10.0.3.2}]}]");
  net.run(1s);
  EXPECT_EQ(net.path("A", "t"), "C D");
}

TEST(Signalling, AStrictHopMayBeANeighboursRouterId) {
  Simulation net(diamond());
  net.configure("A", "lsps: [{name: t, egress: D, explicit_route: [{address: C}, {address: D}]}]");
  net.run(1s);
  EXPECT_EQ(net.path("A", "t"), "C D");
}

TEST(Signalling, AWrongPathIsAnsweredWithTheRfcsError) {
  Simulation net(line("bandwidth_mbps: 100, colors: ['1']"));
  net.stop("A");
  uint16_t tunnel_id = 0;
  const auto refusal = [&](auto change) {
    Message path = foreign_path(net, ++tunnel_id);
    change(path);
    return refusal_of(net, path);
  };
  EXPECT_EQ(refusal([](Message&) {}), Cause());
  EXPECT_EQ(refusal([](Message& path) { path.explicit_route[0].address = Ipv4{0x0A090909}; }),
            (Cause{24, 4}));
  EXPECT_EQ(refusal([](Message& path) { path.explicit_route[1].address = Ipv4{0x0A090909}; }),
            (Cause{24, 2}));
  EXPECT_EQ(refusal([](Message& path) { path.explicit_route[1] = {Ipv4{0x0A090909}, true}; }),
            (Cause{24, 5}));
  EXPECT_EQ(refusal([](Message& path) { path.explicit_route[1] = {.kind = 32, .other = {0, 1}}; }),
            (Cause{24, 1}));
  EXPECT_EQ(refusal([&](Message& path) { path.recorded = {{net["B"].id}}; }), (Cause{24, 7}));
  EXPECT_EQ(refusal([](Message& path) { path.hop.address = Ipv4{0xC0000201}; }), (Cause{24, 8}));
  EXPECT_EQ(refusal([](Message& path) { path.l3pid = 0x8137; }), (Cause{24, 10}));
  EXPECT_EQ(refusal([](Message& path) { path.tspec = TokenBucket::of(95); }), (Cause{1, 2}));
  EXPECT_EQ(refusal([](Message& path) { path.tspec.mbps = -1; }), (Cause{21, 4}));
  EXPECT_EQ(refusal([](Message& path) { path.attribute = {true, {.exclude = 2}}; }), (Cause{2, 3}));
  EXPECT_EQ(refusal([](Message& path) { path.attribute = {true, {.include_all = 3}}; }),
            (Cause{2, 3}));
  EXPECT_EQ(refusal([](Message& path) { path.attribute = {true, {.include_any = 3}}; }), Cause());
  EXPECT_EQ(refusal([](Message& path) { path.passed = {{ClassNum{66}, 1, {0, 0, 0, 1}}}; }),
            (Cause{13, 0x4201}));
}

TEST(Signalling, AForeignPathIsPassedOnWithItsObjectsAndAnsweredInItsStyle) {
  Simulation net(line());
  net.stop("A");
  Message path = foreign_path(net);
  path.passed = {{ClassNum{0xE0}, 1, {1, 2, 3, 4}}, {ClassNum{0x90}, 1, {1, 2, 3, 4}}};
  ASSERT_EQ(refusal_of(net, path), Cause());
  EXPECT_TRUE(net.seen("B", "C", Type::kPath).at(0).passed == std::vector{path.passed[0]});
  const Message resv = net.seen("B", "A", Type::kResv).at(0);
  EXPECT_EQ(resv.style, Message::kFixedFilter);
  EXPECT_EQ(resv.hop.handle, 99);
  EXPECT_TRUE(resv.flows.at(0).recorded.empty());
}

TEST(Signalling, AWrongResvIsAnsweredAndTheErrorGoesDownstream) {
  Simulation net(line());
  net.stop("A");
  const Message path = foreign_path(net);
  refusal_of(net, path);
  const auto refusal = [&](auto change) {
    Message resv{.type = Type::kResv,
                 .session = path.session,
                 .hop = {net.address("C", "B")},
                 .refresh_ms = 30'000,
                 .style = Message::kFixedFilter,
                 .flows = {{path.sender, path.tspec, 20}}};
    change(resv);
    net.history.clear();
    net.inject("C", "B", on_wire(resv));
    net.run(100ms);
    return net.seen("B", "C", Type::kResvErr).at(0).error.cause;
  };
  EXPECT_EQ(refusal([](Message& resv) { ++resv.session.tunnel_id; }), (Cause{3, 0}));
  EXPECT_EQ(refusal([](Message& resv) { ++resv.flows[0].filter.lsp_id; }), (Cause{4, 0}));
  EXPECT_EQ(refusal([](Message& resv) { resv.flows[0].label = 7; }), (Cause{24, 6}));
  EXPECT_EQ(refusal([](Message& resv) { resv.style = 0x11; }), (Cause{6, 0}));

  net.history.clear();
  net.inject("A", "B",
             on_wire({.type = Type::kResvErr,
                      .session = path.session,
                      .hop = path.hop,
                      .error = {net["A"].id, {1, 2}},
                      .style = Message::kFixedFilter,
                      .flows = {{path.sender}}}));
  net.run(100ms);
  EXPECT_EQ(net.seen("B", "C", Type::kResvErr).at(0).error.node, net["A"].id);
}

TEST(Signalling, ANewLspSharesTheOldOnesBandwidthAndNoPacketIsLost) {
  Simulation net(diamond("bandwidth_mbps: 100"));
  net.configure("A", "lsps: [{name: t, egress: D, bandwidth_mbps: 70}]");
  net.run(1s);
  net.watch("A", "t", "D");
  const uint32_t before = net.tunnel("A", "t").lsp_id();
  net.configure("A", "lsps: [{name: t, egress: D, bandwidth_mbps: 90}]");
  net.run(500ms);
  EXPECT_EQ(net.path("A", "t"), "B D");
  EXPECT_NE(net.tunnel("A", "t").lsp_id(), before);
  EXPECT_EQ(net.reserved("B", "D"), 90);
  EXPECT_EQ(net.seen("B", "A", Type::kResv).back().flows.size(), 2);

  net.configure("A", "lsps: [{name: t, egress: D, bandwidth_mbps: 200}]");
  net.run(2s);
  EXPECT_THAT(net.tunnel("A", "t").reason(), HasSubstr("no path leads to D; bandwidth removed"));
  net.configure("A", "lsps: [{name: t, egress: D, bandwidth_mbps: 20, loose_hops: [C]}]");
  net.run(2s);
  EXPECT_EQ(net.path("A", "t"), "C D");
  EXPECT_EQ(net.reserved("B", "D"), 0);
}

// RFC 3209 §4.6.4. The ingress has not chosen these links, and knows them only from the Resv.
TEST(Signalling, ANewLspSharesTheBandwidthBeyondTheOldOnesLooseHop) {
  for (const std::string old :
       {"loose_hops: [B]", "explicit_route: [{address: B}, {address: C}]"}) {
    Simulation net({{"A", "B", "bandwidth_mbps: 100"}, {"B", "C", "bandwidth_mbps: 100"}});
    net.configure("A", "lsps: [{name: t, egress: C, bandwidth_mbps: 70, " + old + "}]");
    net.run(20s);
    ASSERT_EQ(net.reserved("B", "C"), 70) << old;
    net.configure("A", "lsps: [{name: t, egress: C, bandwidth_mbps: 90}]");
    net.run(2s);
    EXPECT_EQ(net.reserved("B", "C"), 90) << old << net.tunnel("A", "t").reason();
  }
}

TEST(Signalling, AnLspThatIsMovedWithinItsIdLosesNoPacket) {
  Simulation net({{"A", "B"}, {"B", "X"}, {"X", "C"}, {"B", "Y"}, {"Y", "C"}});
  net.configure("A", "lsps: [{name: t, egress: C, protect: none, loose_hops: [X]}]");
  net.run(1s);
  net.watch("A", "t", "C");
  Message path = net.seen("A", "B", Type::kPath).back();
  net.stop("A");
  path.id.reset();
  path.explicit_route = {{net["B"].id}, {net["Y"].id}, {net["C"].id}};
  const auto move_to = [&](const char* router) {
    path.explicit_route[1].address = net[router].id;
    net.inject("A", "B", on_wire(path));
    net.run(1s);
  };
  net.drops = [](const Simulation::Seen& seen) { return seen.to == "Y"; };
  move_to("Y");
  move_to("X");
  net.drops = nullptr;
  move_to("Y");
  EXPECT_EQ(net.walk("A", "t")["B-Y"], 1);
  EXPECT_EQ(net["X"].node.entries(), 0);

  net.stop_watching();
  net.drops = [](const Simulation::Seen& seen) { return seen.to == "X"; };
  move_to("X");
  net.run(10s);
  EXPECT_EQ(net.seen("B", "A", Type::kPathErr).at(0).error.cause, (Cause{24, 5}));
}

TEST(Signalling, TheWorstHoldingPriorityGivesWayAndFindsAnotherPath) {
  Simulation net(diamond("bandwidth_mbps: 100"));
  const std::string two =
      "lsps:\n- {name: low, egress: D, bandwidth_mbps: 40}\n- {name: mid, egress: D, "
      "bandwidth_mbps: 40, setup_priority: 4}";
  net.configure("A", two);
  net.run(1s);
  net.watch("A", "mid", "D");
  net.configure("B", "lsps: [{name: high, egress: D, bandwidth_mbps: 50, setup_priority: 1}]");
  net.run(2s);
  EXPECT_EQ(net.seen("B", "A", Type::kPathErr).at(0).error.cause, (Cause{2, 5}));
  EXPECT_EQ(net.path("B", "high"), "D");
  EXPECT_EQ(net.path("A", "low"), "C D");
  EXPECT_EQ(net.router("B").context.counters.preemptions, 1);
  EXPECT_EQ(net.router("B").lsr.unreserved_toward(net.address("D", "B")),
            (Unreserved{100, 50, 50, 50, 10, 10, 10, 10}));
}

TEST(Signalling, AnEqualPriorityPreemptsNothing) {
  Simulation net(line("bandwidth_mbps: 100"));
  net.configure("A",
                "lsps: [{name: one, egress: C, bandwidth_mbps: 60}, {name: two, egress: C, "
                "bandwidth_mbps: 60}]");
  net.run(2s);
  EXPECT_EQ(net.path("A", "one"), "B C");
  EXPECT_THAT(net.path("A", "two"), HasSubstr("bandwidth"));
  net.configure("A", "lsps: [{name: two, egress: C, bandwidth_mbps: 60}]");
  net.run(1s);
  EXPECT_EQ(net.path("A", "two"), "B C");
}

TEST(Signalling, EachDirectionOfALinkHasItsOwnBandwidth) {
  Simulation net(line());
  net.router("B").context.settings.interfaces[1].bandwidth_mbps = 100;
  net.run(300ms);
  net.configure("A",
                "lsps: [{name: small, egress: C, bandwidth_mbps: 100}, {name: large, egress: C, "
                "bandwidth_mbps: 500}]");
  net.configure("C", "lsps: [{name: back, egress: A, bandwidth_mbps: 500}]");
  net.run(1s);
  EXPECT_EQ(net.path("A", "small"), "B C");
  EXPECT_THAT(net.path("A", "large"), HasSubstr("bandwidth removed"));
  EXPECT_EQ(net.path("C", "back"), "B A");
}

TEST(Signalling, ColoursAndRisksConstrainThePath) {
  Simulation net(
      {{"A", "B", "colors: [red]"}, {"B", "D", "risks: [7]"}, {"A", "C", "metric: 5"}, {"C", "D"}},
      "colors: [blue, red]");
  net.configure(
      "A",
      "lsps: [{name: any, egress: D}, {name: colour, egress: D, exclude: [red]},"
      "{name: risk, egress: D, exclude_risks: ['7']}, {name: none, egress: D, include: [blue]}]");
  net.run(1s);
  EXPECT_EQ(net.path("A", "any"), "B D");
  EXPECT_EQ(net.path("A", "colour"), "C D");
  EXPECT_EQ(net.path("A", "risk"), "C D");
  EXPECT_THAT(net.path("A", "none"), HasSubstr("include removed"));
}

}  // namespace
}  // namespace braid::rsvp
