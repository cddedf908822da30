#include "tests/controller/networks.h"

namespace braid::controller {
namespace {

using testing::ElementsAre;

/// The tie-breaking draft's figure, with A for R10 and B for R11.
class LooseHops : public testing::Test {
 protected:
  LooseHops() {
    for (const char* name : {"12", "14", "23", "43", "45"}) net.link(name).area = "1";
    for (const char* name : {"89", "8A", "9B", "AB"}) net.link(name).area = "2";
    lsp.form = Form::kSinglePath;
    lsp.loose_hops = net.ids("38");
    lsp.bandwidth_mbps = 10;
  }

  /// The LSP after others have filled one link of a path in each area.
  Tunnel plan_after_others() {
    Topology topology{net.network};
    for (const std::string link : {"23", "37", "9B"})
      topology.intents.emplace_back(net.intent(link.substr(0, 1), link.substr(1))).bandwidth_mbps =
          50;
    topology.intents.push_back(lsp);
    return make_plan(topology).tunnels.back();
  }

  Sketch net{"12 14 23 43 45 35 36 37 57 67 68 78 79 89 8A 9B AB", 100};
  Intent lsp = net.intent("1", "B");
};

TEST_F(LooseHops, LeastFillTakesTheEmptierPathInEveryArea) {
  lsp.tie_breaking = TieBreaking::kLeastFill;
  EXPECT_THAT(net.paths(plan_after_others()), ElementsAre("14368AB"));
  EXPECT_EQ(attribute_flags(lsp.tie_breaking), 0x40000000);
}

TEST_F(LooseHops, MostFillTakesTheFullerPathThatHasRoom) {
  lsp.tie_breaking = TieBreaking::kMostFill;
  EXPECT_THAT(net.paths(plan_after_others()), ElementsAre("123789B"));
  EXPECT_EQ(attribute_flags(lsp.tie_breaking), 0x20000000);
  lsp.bandwidth_mbps = 51;
  EXPECT_THAT(net.paths(plan_after_others()), ElementsAre("14368AB"));
}

TEST_F(LooseHops, WithoutFlagsEachNodeUsesItsOwnMethod) {
  net.node('1').tie_breaking = net.node('8').tie_breaking = TieBreaking::kLeastFill;
  net.node('3').tie_breaking = TieBreaking::kMostFill;
  EXPECT_THAT(net.paths(plan_after_others()), ElementsAre("14378AB"));
}

TEST_F(LooseHops, RandomRepeatsForASeedAndFindsAllEightPaths) {
  std::set<std::string> found;
  for (lsp.seed = 0; lsp.seed < 100; ++lsp.seed) {
    EXPECT_EQ(net.paths(net.plan(lsp)), net.paths(net.plan(lsp)));
    found.insert(net.paths(net.plan(lsp)).at(0));
  }
  EXPECT_EQ(found.size(), 8);
}

TEST_F(LooseHops, OnlyANodeThatExpandsRefusesAMethodThatItLacks) {
  lsp.tie_breaking = TieBreaking::kLeastFill;
  net.node('6').lacks = net.node('7').lacks = {TieBreaking::kLeastFill};
  net.node('3').lacks = {TieBreaking::kMostFill};
  EXPECT_EQ(net.plan(lsp).problem, "");
  net.node('8').lacks = {TieBreaking::kLeastFill};
  EXPECT_EQ(net.plan(lsp).problem,
            "PathErr 2/103 from 8: Policy Control Failure / Inter-domain policy failure");
}

TEST_F(LooseHops, ANodeSeesNoFurtherThanItsArea) {
  net.link("89").metric = net.link("8A").metric = 50;  // 8-7-9 is shorter, but in area 0
  net.link("AB").metric = net.link("37").metric = 2;
  EXPECT_THAT(net.paths(net.plan(lsp)), ElementsAre(testing::EndsWith("3689B")));
  lsp.loose_hops = net.ids("3");
  EXPECT_EQ(net.plan(lsp).problem,
            "PathErr 24/5 from 3: Routing Problem / No route available toward B");
}

/// The link that an LSP ends with, after another has put its bandwidth on `filled`.
std::string last_link(Sketch net, const std::string& filled, TieBreaking method) {
  net.link(filled).colors = {"filled"};
  Intent before = net.intent("M", "B");
  before.include = {"filled"};
  before.bandwidth_mbps = 10;
  Intent lsp = net.intent(net.network.name(0), "B");
  lsp.form = Form::kSinglePath;
  lsp.bandwidth_mbps = 10;
  lsp.tie_breaking = method;
  const Tunnel tunnel = make_plan({net.network, {before, lsp}}).tunnels[1];
  return net.network.link(*ways_of(tunnel).rbegin()).name;
}

TEST(Fill, DecidesBehindAFullerLinkAndBetweenAreas) {
  Sketch behind("AM MB MB2", 100);
  behind.link("AM").bandwidth_mbps = 10;
  Sketch areas("MB MB2", 100);
  areas.link("MB2").area = "1";
  for (const Sketch& net : {behind, areas}) {
    for (const auto& [filled, empty] : {std::pair("MB", "MB2"), {"MB2", "MB"}}) {
      EXPECT_EQ(last_link(net, filled, TieBreaking::kLeastFill), empty);
      EXPECT_EQ(last_link(net, filled, TieBreaking::kMostFill), filled);
    }
  }
}

TEST(Random, ChoosesBetweenAreas) {
  Sketch net("AB AC CB");
  net.link("AB").metric = 2;
  net.link("AB").area = "1";
  Intent lsp = net.intent("A", "B");
  lsp.form = Form::kSinglePath;
  std::set<std::string> found;
  for (lsp.seed = 0; lsp.seed < 20; ++lsp.seed) found.insert(net.paths(net.plan(lsp)).at(0));
  EXPECT_THAT(found, ElementsAre("AB", "ACB"));
}

}  // namespace
}  // namespace braid::controller
