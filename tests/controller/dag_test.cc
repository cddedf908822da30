#include "tests/controller/networks.h"

namespace braid::controller {
namespace {

using testing::ElementsAre;

/// Judges a set of ways by the definitions of draft-kompella-teas-mpte §3.
class Oracle {
 public:
  Oracle(const Network& network, const Intent& intent)
      : network_(network),
        intent_(intent),
        paths(all_paths(network, all_ways(network), intent.ingresses, intent.egresses)) {
    for (const Path& path : paths) {
      Length& best = shortest_.try_emplace(ends_of(path), kFar).first->second;
      best = std::min(best, length_of(path));
    }
  }

  Length slack_of(const Path& path) const { return length_of(path) - shortest_.at(ends_of(path)); }

  bool accepts(const std::set<Way>& ways) const {
    for (const Way way : ways) {
      if (!all_paths(network_, ways, {network_.to(way)}, {network_.from(way)}).empty())
        return false;
    }
    return std::ranges::all_of(all_paths(network_, ways, intent_.ingresses, intent_.egresses),
                               [&](const Path& path) { return slack_of(path) <= intent_.slack; });
  }

 private:
  std::pair<NodeId, NodeId> ends_of(const Path& path) const {
    return {network_.from(path[0]), intent_.loose ? network_.to(path.back()) : 0};
  }
  Length length_of(const Path& path) const {
    Length length = 0;
    for (const Way way : path) length += network_.link(way).metric;
    return length;
  }

  const Network& network_;
  const Intent& intent_;
  std::map<std::pair<NodeId, NodeId>, Length> shortest_;

 public:
  std::vector<Path> paths;
};

TEST(Dag, IsAcyclicWithinTheSlackAndMaximal) {
  size_t beyond_the_union = 0;
  for (unsigned seed = 0; seed < 1500; ++seed) {
    SCOPED_TRACE(seed);
    const Topology topology = random_topology(seed);
    const Tunnel tunnel = make_plan(topology).tunnels[0];
    const Oracle oracle(topology.network, topology.intents[0]);
    const std::set<Way> ways = ways_of(tunnel);
    ASSERT_TRUE(oracle.accepts(ways));

    std::set<Way> used;
    for (const Path& path : paths_of(topology.network, tunnel))
      used.insert(path.begin(), path.end());
    ASSERT_EQ(used, ways);
    // Any larger DAG has a path that this one lacks.
    bool refused_one = false;
    for (const Path& path : oracle.paths) {
      std::set<Way> larger = ways;
      larger.insert(path.begin(), path.end());
      if (larger == ways || oracle.slack_of(path) > tunnel.intent.slack) continue;
      ASSERT_FALSE(oracle.accepts(larger));
      refused_one = true;
    }
    beyond_the_union += refused_one ? 1 : 0;
  }
  EXPECT_GT(beyond_the_union, 100) << "too few cases in which the union of good paths is wrong";
}

TEST(Dag, IsTheShortestPathsAtSlackZero) {
  for (unsigned seed = 0; seed < 500; ++seed) {
    Topology topology = random_topology(seed);
    Intent& intent = topology.intents[0];
    intent.slack = 0;
    // The shortest paths of several ingresses to several egresses can cross, and form no DAG.
    if (intent.loose) intent.ingresses.resize(1);
    const Oracle oracle(topology.network, intent);
    std::set<Way> shortest;
    for (const Path& path : oracle.paths) {
      if (oracle.slack_of(path) == 0) shortest.insert(path.begin(), path.end());
    }
    ASSERT_EQ(ways_of(make_plan(topology).tunnels[0]), shortest) << seed;
  }
}

TEST(Dag, HasThePathsOfTheDraftsFigure) {
  Sketch net(
      "02:100 04:200 06:110 12:110 14:100 16:100 23:100 232:100 24:100 35:100 352:110 "
      "45:100 46:110 47:50 57:100 58:10 67:100 672:110 78:50");
  EXPECT_THAT(net.paths(net.plan(net.intent("0", "5"))), ElementsAre("06785"));
  EXPECT_THAT(net.paths(net.plan(net.intent("0", "5", 10))), ElementsAre("06785", "06785"));
  net.link("58").up = false;
  EXPECT_THAT(net.paths(net.plan(net.intent("0", "5"))),
              ElementsAre("0235", "0235", "0245", "045"));
  EXPECT_THAT(net.paths(net.plan(net.intent("0", "5", 10))),
              ElementsAre("0235", "0235", "0235", "0235", "0245", "045", "0675"));
}

TEST(Dag, ReachesAFarEgressOnlyIfLoose) {
  Sketch net("AB:1 AC:9");
  Intent intent = net.intent("A", "BC");
  EXPECT_THAT(net.paths(net.plan(intent)), ElementsAre("AB"));
  intent.loose = true;
  EXPECT_THAT(net.paths(net.plan(intent)), ElementsAre("AB", "AC"));
}

TEST(Dag, KeepsToColorsAndRisks) {
  Sketch net("AB BZ AC CZ AD DZ");
  net.link("AB").colors = net.link("BZ").colors = {"red"};
  net.link("AC").colors = net.link("CZ").colors = {"green", "blue"};
  net.link("CZ").risks = net.node('D').risks = {"duct"};
  const auto paths_with = [&](Names Intent::* constraint, Names names) {
    Intent intent = net.intent("A", "Z");
    intent.*constraint = std::move(names);
    return net.paths(net.plan(intent));
  };
  EXPECT_THAT(paths_with(&Intent::include, {"red", "blue"}), ElementsAre("ABZ", "ACZ"));
  EXPECT_THAT(paths_with(&Intent::exclude, {"blue"}), ElementsAre("ABZ", "ADZ"));
  EXPECT_THAT(paths_with(&Intent::exclude_risks, {"duct"}), ElementsAre("ABZ"));
}

TEST(Dag, SaysWhichConstraintRemovedWhichLinks) {
  Sketch net("AB BZ AC CZ AZ", 100);
  net.link("BZ").colors = {"red"};
  net.link("AZ").bandwidth_mbps = 10;
  net.node('C').capable = false;
  Intent intent = net.intent("A", "Z");
  intent.exclude = {"red"};
  intent.bandwidth_mbps = 50;
  EXPECT_EQ(net.plan(intent).explanation(),
            "t: no path leads from A to an egress\n  bandwidth removed AZ\n  exclude removed BZ\n"
            "  incapable removed AC, CZ");
}

TEST(Dag, ServesTheIngressesThatItCan) {
  Sketch net("AZ BC");
  const Tunnel tunnel = net.plan(net.intent("AB", "Z"));
  EXPECT_THAT(net.paths(tunnel), ElementsAre("AZ"));
  EXPECT_EQ(tunnel.problem, "no path leads from B to an egress");
}

TEST(Dag, LeavesOutOrBridgesAnIncapableNode) {
  Sketch net("02 23 35 24 45");
  net.node('4').capable = false;
  Intent intent = net.intent("0", "5");
  EXPECT_THAT(net.paths(net.plan(intent)), ElementsAre("0235"));
  intent.bridge = true;
  const Tunnel tunnel = net.plan(intent);
  EXPECT_THAT(net.paths(tunnel), ElementsAre("0235", "0245"));
  EXPECT_FALSE(tunnel.dag.has(net.id('4')));
}

TEST(Dag, GivesAJunctionOnlyNextHopsThatItCanHave) {
  Sketch net("AX XB XC BZ CZ");
  Intent intent = net.intent("A", "Z");
  intent.bridge = true;
  net.node('X').capable = false;  // so that both bridges would begin with one link
  EXPECT_EQ(net.paths(net.plan(intent)).size(), 1);
  net.node('X').capable = true;
  EXPECT_EQ(net.paths(net.plan(intent)).size(), 2);
  net.node('X').multipath.enabled = false;
  EXPECT_EQ(net.paths(net.plan(intent)).size(), 1);
}

TEST(Dag, SplitsOnlyWhereItsTrafficIsSpread) {
  Sketch net("AB BZ BZ2");
  Intent intent = net.intent("A", "Z");
  for (const char name : {'A', 'B'}) {  // A would give every packet the same entropy label
    net.node(name).multipath.default_to_multipath = false;
    intent.traffic.reset();
    EXPECT_EQ(net.paths(net.plan(intent)).size(), 1) << name;
    intent.traffic = {.entropy_label = true};
    EXPECT_EQ(net.paths(net.plan(intent)).size(), 2) << name;
    net.node(name).multipath = {};
  }
}

TEST(Dag, EndsAtAnEgressThatSpreadsNothing) {
  Sketch net("AB BC");
  const Intent intent = net.intent("A", "BC", 1);
  EXPECT_THAT(net.paths(net.plan(intent)), ElementsAre("AB", "ABC"));
  net.node('B').multipath.enabled = false;
  EXPECT_THAT(net.paths(net.plan(intent)), ElementsAre("AB"));
}

TEST(Backup, TakesALinkThatGotNoShare) {
  Sketch net("AB BZ AC CZ", 100);
  Intent first = net.intent("B", "Z");
  first.bandwidth_mbps = 50;
  Intent second = net.intent("A", "Z");
  second.bandwidth_mbps = 10;
  second.sharing = Sharing::kLeastUtilization;
  const Tunnel tunnel = make_plan({net.network, {first, second}}).tunnels[1];
  EXPECT_THAT(net.paths(tunnel), ElementsAre("ACZ"));
  EXPECT_FALSE(tunnel.dag.has(net.id('B')));
  const auto& backup = tunnel.dag.junctions.at(0).backup;
  EXPECT_EQ(backup ? net.spell(backup->ways) : "", "ABZ");
}

/// The ways that are left when `hop` fails in that manner.
std::set<Way> survivors(const Network& network, Way hop, Protection protection) {
  std::set<Way> ways = all_ways(network);
  std::erase_if(ways, [&](Way way) {
    return way / 2 == hop / 2 ||
           (protection == Protection::kNode && network.to(way) == network.to(hop)) ||
           (protection == Protection::kRisk &&
            overlap(network.link(way).risks, network.link(hop).risks));
  });
  return ways;
}

void check_backup(const Network& network, const Tunnel& tunnel, const Junction& junction) {
  const Way hop = junction.next_hops[0].ways[0];
  std::vector<NodeId> exits;
  for (const Junction& other : tunnel.dag.junctions) {
    if (other.next_hops.empty()) exits.push_back(other.node);
  }
  for (const Protection protection : {tunnel.intent.protection, Protection::kLink}) {
    if (protection == Protection::kLink && junction.next_hops.size() > 1) break;
    if (all_paths(network, survivors(network, hop, protection), {junction.node}, exits).empty())
      continue;
    ASSERT_TRUE(junction.backup);
    EXPECT_THAT(junction.protection, testing::AnyOf(protection, tunnel.intent.protection));
    break;
  }
  if (!junction.backup) return;
  std::set<Way> taken(junction.backup->ways.begin(), junction.backup->ways.end());
  EXPECT_EQ(all_paths(network, taken, {junction.node}, {junction.backup->to}).size(), 1);
  const std::vector<Path> onward =
      all_paths(network, ways_of(tunnel), {junction.backup->to}, tunnel.intent.egresses);
  EXPECT_FALSE(onward.empty());
  for (const Path& path : onward) taken.insert(path.begin(), path.end());
  EXPECT_TRUE(std::ranges::includes(survivors(network, hop, junction.protection), taken));
}

TEST(Backup, ExistsWhereAPathAvoidsTheFailureAndNeverLeadsBackToIt) {
  for (unsigned seed = 0; seed < 900; ++seed) {
    SCOPED_TRACE(seed);
    Topology topology = random_topology(seed);
    topology.intents[0].protection = static_cast<Protection>(seed % 3);
    for (Link& link : topology.network.links)
      link.risks = {std::to_string(std::stoi(link.name) % 5)};
    const Tunnel tunnel = make_plan(topology).tunnels[0];
    for (const Junction& junction : tunnel.dag.junctions) {
      const auto is_lost = [&](const NextHop& hop) {
        return !survivors(topology.network, junction.next_hops[0].ways[0], tunnel.intent.protection)
                    .contains(hop.ways[0]);
      };
      if (!junction.egress && std::ranges::all_of(junction.next_hops, is_lost)) {
        check_backup(topology.network, tunnel, junction);
      } else {
        EXPECT_FALSE(junction.backup);
      }
    }
  }
}

}  // namespace
}  // namespace braid::controller
