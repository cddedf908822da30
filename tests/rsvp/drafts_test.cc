// The three drafts' figures and rules, by signalling alone.
#include <numeric>

#include "tests/rsvp/samples.h"

namespace braid::rsvp {
namespace {

std::vector<Simulation::Wire> figure_2(const std::map<std::string, int>& mbps = {}) {
  std::vector<Simulation::Wire> wires;
  for (const std::string pair : {"AL", "AM", "LS", "MS", "SP", "SQ", "SR", "PT", "QT", "RT",
                                 "TU", "TV", "TW", "TX", "TY", "UB", "VB", "WB", "XB", "YB"})
    wires.push_back(
        {pair.substr(0, 1), pair.substr(1),
         mbps.contains(pair) ? "bandwidth_mbps: " + std::to_string(mbps.at(pair)) : ""});
  return wires;
}

const char* const kEqual =
    "dags: [{name: z, egresses: [B], bandwidth_mbps: 30000, sub_lsps: equi_bandwidth}]";

TEST(MultipathLsp, Figure1HasFiveSubLspsOf60And30And10Gbps) {
  Simulation net({{"A", "M", "metric: 30"},
                  {"M", "B", "metric: 30"},
                  {"A", "X", "metric: 10"},
                  {"X", "Y", "metric: 10"},
                  {"X", "S", "metric: 25"},
                  {"S", "B", "metric: 25"},
                  {"Y", "P", "metric: 10"},
                  {"Y", "Q", "metric: 10"},
                  {"Y", "R", "metric: 20"},
                  {"P", "T", "metric: 10"},
                  {"Q", "T", "metric: 10"},
                  {"T", "B", "metric: 20"},
                  {"R", "B", "metric: 20"}});
  net.configure("A", "dags: [{name: z, egresses: [B], bandwidth_mbps: 120000}]");
  net.run(1s);
  std::map<std::string, double> paths;
  const signalling::Tunnel tunnel = net.tunnel("A", "z");
  for (const auto& path : tunnel.paths())
    paths[std::accumulate(path.hops().begin(), path.hops().end(), std::string("A"))] =
        path.bandwidth_mbps();
  EXPECT_EQ(paths, (decltype(paths){{"AMB", 60000},
                                    {"AXYPTB", 10000},
                                    {"AXYQTB", 10000},
                                    {"AXYRB", 10000},
                                    {"AXSB", 30000}}));
  EXPECT_NEAR(net.walk("A", "z")["T-B"], 20.0 / 120, 1e-9);
  EXPECT_NEAR(net.reserved("T", "B"), 20000, 0.01);
  EXPECT_EQ(net["Y"].node.junctions.size(), 1);

  net.cut("P", "T");
  net.run(2s);
  EXPECT_NEAR(net.walk("A", "z")["Y-Q"], 15.0 / 120, 1e-9);
}

TEST(MultipathLsp, Figure2IsAccountedHopByHopOnLinksThatJustFit) {
  std::map<std::string, int> mbps = {{"AL", 15000}, {"AM", 15000}, {"LS", 15000}, {"MS", 15000}};
  for (const char* pair : {"SP", "SQ", "SR", "PT", "QT", "RT"}) mbps[pair] = 10000;
  for (const char* pair : {"TU", "TV", "TW", "TX", "TY", "UB", "VB", "WB", "XB", "YB"})
    mbps[pair] = 6000;
  for (uint64_t seed = 1; seed <= 3; ++seed) {
    Simulation net(figure_2(mbps), "", seed);
    net.jitter = 60ms;
    net.configure("A", kEqual);
    net.run(3s);
    EXPECT_EQ(net.tunnel("A", "z").paths_size(), 5);
    EXPECT_EQ(net.tunnel("A", "z").lsp_id(), 1);
    Simulation::Parts parts = net.walk("A", "z");
    for (const auto& [pair, wanted] : mbps) {
      EXPECT_NEAR(net.reserved(pair.substr(0, 1), pair.substr(1)), wanted, 0.01) << pair;
      EXPECT_NEAR(parts[pair.substr(0, 1) + "-" + pair[1]], wanted / 30000.0, 1e-9) << pair;
    }
    std::set<uint32_t> labels;  // §3.2
    for (const char* upstream : {"L", "M"}) {
      for (const Message& resv : net.seen("S", upstream, Type::kResv))
        labels.insert(resv.flows.at(0).label.value_or(0));
    }
    EXPECT_EQ(labels.size(), 1);
  }
}

TEST(MultipathLsp, AllEquiBandwidthSubLspsOnALinkThatIsTooSmallAreRefused) {
  Simulation net(line("bandwidth_mbps: 100"));
  net.stop("A");
  Message path = foreign_path(net);
  for (const uint16_t id : {1, 2, 3}) {
    path.sender = {net["A"].id, 1, true, {id, true}};
    path.tspec = TokenBucket::of(id == 1 ? 150 : 0);
    net.inject("A", "B", on_wire(path));
  }
  net.run(3s);
  std::set<uint16_t> refused;
  for (const Message& error : net.seen("B", "A", Type::kPathErr)) {
    EXPECT_TRUE((error.error == ErrorSpec{net.address("B", "A"), {1, 2}}));
    refused.insert(error.sender.sub_lsp.id);
  }
  EXPECT_EQ(refused, (std::set<uint16_t>{1, 2, 3}));
  EXPECT_TRUE(net.seen("B", "A", Type::kResv).empty());
  EXPECT_EQ(net.count_state(), 0);
}

TEST(MultipathLsp, TheEBitCannotChange) {
  Simulation net(line());
  net.stop("A");
  Message path = foreign_path(net);
  path.sender = {net["A"].id, 1, true, {1, true}};
  EXPECT_EQ(refusal_of(net, path), Cause());
  path.sender.sub_lsp.equi_bandwidth = false;
  EXPECT_EQ(refusal_of(net, path), (Cause{21, 1}));
}

TEST(MultipathLsp, ARouterWithoutTheCodePointIsLeftOutOrGivesACleanError) {
  Simulation net(diamond());
  net.router("B").context.settings.code_points.mlsp_tunnel_ipv4 = 99;
  net.configure("A", "dags: [{name: z, egresses: [D], slack: 9}]");
  net.run(1s);
  EXPECT_EQ(net.seen("B", "A", Type::kPathErr).at(0).error.cause, (Cause{14, 11 << 8 | 250}));
  EXPECT_EQ(net.walk("A", "z"), (Simulation::Parts{{"A-C", 1}, {"C-D", 1}, {"D", 1}}));

  net["C"].floods_capabilities = net["B"].floods_capabilities = false;
  net.run(300ms);
  net.history.clear();
  net.configure("A", "dags: [{name: y, egresses: [D]}]");
  net.run(1s);
  EXPECT_THAT(net.path("A", "y"), HasSubstr("incapable removed"));
  EXPECT_TRUE(net.seen("A", "C", Type::kPath).empty());
}

std::vector<Simulation::Wire> three_areas() {
  std::vector<Simulation::Wire> wires;
  for (const auto& [a, b, area] : {std::tuple(1, 2, 1U),
                                   {1, 4, 1},
                                   {2, 3, 1},
                                   {4, 3, 1},
                                   {4, 5, 1},
                                   {3, 5, 0},
                                   {3, 6, 0},
                                   {3, 7, 0},
                                   {5, 7, 0},
                                   {6, 7, 0},
                                   {6, 8, 0},
                                   {7, 8, 0},
                                   {7, 9, 0},
                                   {8, 9, 2},
                                   {8, 10, 2},
                                   {9, 11, 2},
                                   {10, 11, 2}})
    wires.push_back(
        {"R" + std::to_string(a), "R" + std::to_string(b), "bandwidth_mbps: 1000", area});
  return wires;
}

TEST(TieBreaking, EachBorderNodeExpandsItsOwnAreaByTheSignalledMethod) {
  Simulation net(three_areas(), "bypasses: false");
  std::string file =
      "lsps:\n- {name: first, egress: R11, bandwidth_mbps: 300, loose_hops: [R4, R3, R7, R8, "
      "R9]}\n";
  net.configure("R1", file);
  net.run(1s);
  for (const char* method : {"least", "most"})
    file += std::string("- {egress: R11, bandwidth_mbps: 100, loose_hops: [R3, R8], name: ") +
            method + ", tie_breaking: " + method + "_fill}\n";
  net.configure("R1", file);
  net.run(1s);
  EXPECT_EQ(net.path("R1", "least"), "R2 R3 R6 R8 R10 R11");
  EXPECT_EQ(net.path("R1", "most"), "R4 R3 R7 R8 R9 R11");
  const Message path = net.seen("R2", "R3", Type::kPath).at(0);
  EXPECT_EQ(path.attributes.tlvs, from_hex("0001 0008 40000000"));
  EXPECT_TRUE((path.explicit_route ==
               Route{{net.address("R3", "R2")}, {net["R8"].id, true}, {net["R11"].id, true}}));
  EXPECT_EQ(net.router("R1").lsr.finder().router_of(net["R8"].id), Ipv4::kNone);
}

TEST(TieBreaking, OnlyANodeThatExpandsRefusesAMethodThatItLacks) {
  Simulation net(three_areas());
  for (const char* name : {"R2", "R4", "R8"}) net.configure(name, "lacks: [most_fill]");
  net.configure("R1",
                "lsps: [{name: t, egress: R11, loose_hops: [R3, R8], tie_breaking: most_fill}]");
  net.run(1s);
  EXPECT_EQ(net.path("R1", "t"), "down: PathErr 2/103, inter-domain policy failure, from R8");
}

TEST(MultipathAttributes, FloodedCapabilitiesAndLegacyDefaultsConstrainThePath) {
  const std::string file =
      "lsps: [{name: ordered, egress: D, traffic: {ordered: true, pseudowires: true}}, {name: "
      "plain, egress: D}]";
  for (const auto& [floods, assumed, path] : {std::tuple(true, "ordered", "C D"),
                                              {false, "multipath", "C D"},
                                              {false, "ordered", "B D"}}) {
    Simulation net(diamond());
    net["B"].multipath.ordered_aggregate = !floods;
    net["B"].floods_capabilities = floods;
    net.configure("B", "");
    net.run(300ms);
    net.configure("A", file + "\nlegacy: " + assumed);
    net.run(1s);
    EXPECT_EQ(net.path("A", "ordered"), path);
    EXPECT_EQ(net.path("A", "plain"), "B D");
    EXPECT_TRUE(net.seen("B", "A", Type::kPathErr).empty());
  }
}

TEST(MultipathAttributes, EachNodeEnforcesThemOrRefuses) {
  Simulation net(diamond());
  net["B"].multipath.ordered_aggregate = false;
  net.configure("B", "");
  net.configure(
      "A",
      "lsps: [{name: by_b, egress: D, traffic: {ordered: true}, explicit_route: [{address: B}, "
      "{address: D}]},"
      "{name: by_c, egress: D, traffic: {ordered: true}, explicit_route: [{address: C}]}]");
  net.run(1s);
  EXPECT_THAT(net.path("A", "by_b"), HasSubstr("PathErr 21/2"));
  // RFC 5420's length counts the TLV's header.
  EXPECT_EQ(net.seen("C", "D", Type::kPath).at(0).attributes.tlvs,
            from_hex("8002 0008 00 01 01 00"));
  EXPECT_EQ(net["C"].node.label_routes.begin()->second.multipath().oa_depth(), 1);
}

}  // namespace
}  // namespace braid::rsvp
