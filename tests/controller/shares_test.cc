#include "controllers/paths/shares.h"

#include "tests/controller/networks.h"

namespace braid::controller {
namespace {

using testing::ElementsAre;
using testing::IsSupersetOf;
using testing::Pair;

TEST(Shares, MimicIpInTheDraftsFigure) {
  Sketch net(kMlspFigure1);
  Intent intent = net.intent("A", "B");
  intent.bandwidth_mbps = 120;
  intent.form = Form::kWeightedSubLsps;
  std::map<std::string, double> sub_lsps;
  for (const SubLsp& each : net.plan(intent).sub_lsps)
    sub_lsps[net.spell(each.ways)] = each.mbps[0];
  EXPECT_THAT(sub_lsps, ElementsAre(Pair("AMB", 60), Pair("AXSB", 30), Pair("AXYPTB", 10),
                                    Pair("AXYQTB", 10), Pair("AXYRB", 10)));
}

TEST(Shares, LevelTheLinksIntoTheEgressWhenTheyAreTheNarrowest) {
  Sketch net(kMlspFigure1, 1000);
  for (const char* name : {"MB", "TB", "RB", "SB"}) net.link(name).bandwidth_mbps = 40;
  Intent intent = net.intent("A", "B");
  intent.bandwidth_mbps = 120;
  intent.split_bandwidth = true;
  intent.sharing = Sharing::kLeastUtilization;
  std::map<std::string, std::vector<uint32_t>> shares;
  for (const Junction& junction : net.plan(intent).dag.junctions) {
    for (const NextHop& hop : junction.next_hops)
      shares[net.network.name(junction.node)].push_back(hop.share);
  }
  // The draft's §2.2.
  EXPECT_THAT(shares["A"], ElementsAre(1, 3));
  EXPECT_THAT(shares["X"], ElementsAre(2, 1));
  EXPECT_THAT(shares["Y"], ElementsAre(1, 1, 2));
}

/// By the max-flow min-cut theorem, the highest that any set of nodes without an egress forces.
double least_peak(const Network& network, const Tunnel& tunnel) {
  double peak = 0;
  for (uint32_t set = 1; set < 1U << network.nodes.size(); ++set) {
    const auto has = [&](NodeId node) { return (set >> node & 1) != 0; };
    if (std::ranges::any_of(tunnel.intent.egresses, has)) continue;
    double entering = 0;
    double capacity = 0;
    for (const Junction& junction : tunnel.dag.junctions)
      entering += junction.ingress && has(junction.node) ? tunnel.dag.part_of_each_ingress() : 0;
    for (const Way way : ways_of(tunnel)) {
      if (has(network.from(way)) && !has(network.to(way)))
        capacity += network.link(way).bandwidth_mbps;
    }
    if (entering > 0) peak = std::max(peak, entering * tunnel.intent.bandwidth_mbps / capacity);
  }
  return peak;
}

TEST(Shares, MinimizeTheHighestUtilization) {
  for (unsigned seed = 0; seed < 500; ++seed) {
    Topology topology = random_topology(seed);
    topology.intents[0].bandwidth_mbps = 70;
    const Tunnel with_every_link = make_plan(topology).tunnels[0];
    topology.intents[0].sharing = Sharing::kLeastUtilization;
    const Plan plan = make_plan(topology);
    double peak = 0;
    for (const Way way : all_ways(plan.network))
      peak = std::max(peak, plan.reserved[way] / plan.network.link(way).bandwidth_mbps);
    ASSERT_NEAR(peak, least_peak(plan.network, with_every_link), 1e-4) << seed;
  }
}

TEST(Shares, CountALinkOnceForAllTheBridgesOverIt) {
  for (const double first_mbps : {100, 20}) {
    Sketch net("AX AX2 XB AB:2", 100);
    net.node('X').capable = false;
    net.link("AX").bandwidth_mbps = first_mbps;
    Intent intent = net.intent("A", "B");
    intent.bridge = intent.split_bandwidth = true;
    intent.bandwidth_mbps = 180;
    intent.sharing = Sharing::kLeastUtilization;
    std::map<std::string, double> loads = net.loads(net.plan(intent));
    EXPECT_NEAR(loads["XB"], 90, 0.01) << first_mbps;
    EXPECT_NEAR(loads["AB"], 90, 0.01) << first_mbps;
  }
}

TEST(Shares, AreSmallWholeNumbersThatFit16Bits) {
  EXPECT_THAT(whole_shares(std::vector{0.25, 0.0, 1.0 / 6}), ElementsAre(3, 0, 2));
  EXPECT_THAT(whole_shares(std::vector{0.0, 0.0}), ElementsAre(1, 1));
  EXPECT_THAT(whole_shares(std::vector{1.0, 1e-5}), ElementsAre(65535, 1));
}

TEST(Reservations, LastFromOneDagToTheNextInOneDirection) {
  Sketch net("AZ AB BZ", 100);
  Intent forth = net.intent("A", "Z");
  Intent back = net.intent("Z", "A");
  forth.bandwidth_mbps = back.bandwidth_mbps = 60;
  const Plan plan = make_plan({net.network, {forth, back, forth, forth}});
  EXPECT_THAT(net.paths(plan.tunnels[0]), ElementsAre("AZ"));
  EXPECT_THAT(net.paths(plan.tunnels[1]), ElementsAre("ZA"));
  EXPECT_THAT(net.paths(plan.tunnels[2]), ElementsAre("ABZ"));
  EXPECT_THAT(plan.problems(), testing::HasSubstr("bandwidth removed AZ, AB, BZ"));
}

TEST(Reservations, ShiftTheSharesOfLaterDags) {
  Sketch net("AB BZ AC CZ", 100);
  Intent first = net.intent("B", "Z");
  first.bandwidth_mbps = 40;
  Intent second = net.intent("A", "Z");
  second.bandwidth_mbps = 60;
  second.sharing = Sharing::kLeastUtilization;
  EXPECT_THAT(net.loads(make_plan({net.network, {first, second}}).tunnels[1]),
              IsSupersetOf({Pair("BZ", 10), Pair("CZ", 50)}));
}

TEST(Reservations, NeedRoomForTheWholeUnlessSplit) {
  Sketch net("AB BZ AC CZ AD DZ", 100);
  net.link("DZ").bandwidth_mbps = 10;
  Intent intent = net.intent("A", "Z");
  intent.bandwidth_mbps = 200;
  EXPECT_TRUE(net.plan(intent).dag.junctions.empty());
  intent.split_bandwidth = true;
  EXPECT_THAT(net.paths(net.plan(intent)), ElementsAre("ABZ", "ACZ"));
  intent.sharing = Sharing::kLeastUtilization;
  intent.bandwidth_mbps = 210;
  EXPECT_THAT(net.loads(net.plan(intent)), IsSupersetOf({Pair("BZ", 100), Pair("DZ", 10)}));
  intent.bandwidth_mbps = 211;
  EXPECT_TRUE(net.plan(intent).dag.junctions.empty());
}

TEST(SubLsps, FiveCoverTheThirtyPathsOfTheDraftsFigure) {
  Sketch net("AL AM LS MS SP SQ SR PT QT RT TU TV TW TX TY UB VB WB XB YB");
  Intent intent = net.intent("A", "B");
  intent.form = Form::kEquiBandwidthSubLsps;
  const Tunnel tunnel = net.plan(intent);
  EXPECT_EQ(net.paths(tunnel).size(), 30);
  EXPECT_EQ(tunnel.sub_lsps.size(), 5);
}

/// Whether that many of the paths can have every way and every end that is still wanted.
bool can_cover(const Network& network, const std::vector<Path>& paths, std::set<Way> ways,
               std::set<NodeId> ends, size_t count) {
  if (ways.empty() && ends.empty()) return true;
  return count > 0 && std::ranges::any_of(paths, [&](const Path& path) {
           if (ways.empty() ? !ends.contains(network.to(path.back()))
                            : std::ranges::count(path, *ways.begin()) == 0)
             return false;
           auto [ways_left, ends_left] = std::pair(ways, ends);
           for (const Way way : path) ways_left.erase(way);
           ends_left.erase(network.to(path.back()));
           return can_cover(network, paths, ways_left, ends_left, count - 1);
         });
}

Plan random_mlsp(unsigned seed, Form form) {
  Topology topology = random_topology(seed);
  Intent& intent = topology.intents[0];
  intent.ingresses.resize(1);
  intent.form = form;
  intent.bandwidth_mbps = 90;
  if (form == Form::kWeightedSubLsps && seed % 2 == 0) intent.sharing = Sharing::kLeastUtilization;
  return make_plan(topology);
}

TEST(SubLsps, AddUpToTheReservationOnEveryLink) {
  for (unsigned seed = 0; seed < 600; ++seed) {
    const Plan plan =
        random_mlsp(seed, seed < 400 ? Form::kWeightedSubLsps : Form::kEquiBandwidthSubLsps);
    const std::vector<Path> paths = paths_of(plan.network, plan.tunnels[0]);
    Reservations signalled(plan.reserved.size());
    double total = 0;
    for (const auto& [ways, mbps] : plan.tunnels[0].sub_lsps) {
      ASSERT_THAT(paths, testing::Contains(ways)) << seed;
      for (size_t n = 0; n < ways.size(); ++n) signalled[ways[n]] += mbps[n];
      total += mbps[0];
    }
    ASSERT_NEAR(total, paths.empty() ? 0 : 90, 1e-6) << seed;
    ASSERT_THAT(signalled, testing::Pointwise(testing::DoubleNear(1e-6), plan.reserved)) << seed;
  }
}

TEST(SubLsps, OfEqualBandwidthAreAsFewAsCoverEveryLink) {
  for (unsigned seed = 0; seed < 300; ++seed) {
    const Plan plan = random_mlsp(seed, Form::kEquiBandwidthSubLsps);
    const Tunnel& tunnel = plan.tunnels[0];
    const std::vector<Path> paths = paths_of(plan.network, tunnel);
    if (paths.empty()) continue;
    std::set<NodeId> ends;
    for (const Path& path : paths) ends.insert(plan.network.to(path.back()));
    std::vector<Path> chosen;
    chosen.reserve(tunnel.sub_lsps.size());
    for (const SubLsp& sub_lsp : tunnel.sub_lsps) chosen.push_back(sub_lsp.ways);
    ASSERT_TRUE(can_cover(plan.network, chosen, ways_of(tunnel), ends, chosen.size())) << seed;
    ASSERT_FALSE(can_cover(plan.network, paths, ways_of(tunnel), ends, chosen.size() - 1)) << seed;
  }
}

}  // namespace
}  // namespace braid::controller
