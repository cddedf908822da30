// A test for each rule of draft-villamizar-mpls-multipath-extn-00's "Path Computation Constraints",
// and for how it derives attributes.
#include "tests/controller/networks.h"

namespace braid::controller {
namespace {

using testing::ElementsAre;

/// The constraint that removes the only link, if one does.
std::string verdict(const Traffic& traffic, const Capabilities& link, bool legacy = false) {
  Sketch net("AB");
  net.node('A').legacy = legacy;
  net.link("AB").multipath[0] = link;
  Intent intent = net.intent("A", "B");
  intent.traffic = traffic;
  const Tunnel tunnel = net.plan(intent);
  return tunnel.problem.empty() ? "" : tunnel.removals.at(0).constraint;
}

const Traffic kOrdered{.bandwidth_mbps = 10, .ordered = true, .pseudowires = true};
const Traffic kIp{.bandwidth_mbps = 100, .ipv4 = true, .largest_microflows_mbps = {100, 20, 5}};

TEST(Ordering, NeedsOrderedAggregatesOrAFixedEntropyLabel) {
  EXPECT_EQ(verdict(kOrdered, {.entropy_label = false}), "");
  EXPECT_EQ(verdict(kOrdered, {.ordered_aggregate = false}), "ordered");
  Traffic labelled = kOrdered;
  labelled.entropy_label = true;
  EXPECT_EQ(verdict(labelled, {.ordered_aggregate = false}), "");
  EXPECT_EQ(verdict(labelled, {.ordered_aggregate = false, .entropy_label = false}),
            "entropy_label");
}

TEST(Ordering, OfIpAloneHoldsWhereIpCanBeLeftOutOfTheKeys) {
  const Traffic only_ip{.ordered = true, .ipv4 = true};
  Capabilities link{.ordered_aggregate = false, .entropy_label = false, .ip_optional = false};
  EXPECT_EQ(verdict(only_ip, link, true), "ordered");
  for (const auto flag : {&Capabilities::ip_optional, &Capabilities::default_to_ip}) {
    Capabilities changed = link;
    changed.*flag = !(link.*flag);
    EXPECT_EQ(verdict(only_ip, changed, true), "");
    EXPECT_EQ(verdict(only_ip, changed), "ordered") << "a Braid node refuses it";
    EXPECT_EQ(verdict({.ordered = true, .ipv4 = true, .pseudowires = true}, changed, true),
              "ordered");
    EXPECT_EQ(verdict({.ordered = true, .ipv4 = true, .carries = {kIp}}, changed, true), "ordered");
  }
  link.ipv4 = link.ipv6 = false;
  EXPECT_EQ(verdict(only_ip, link, true), "");
}

TEST(Ordering, OfCarriedLspsNeedsTheEntropyLabelHonoured) {
  const Traffic server{.entropy_label = true, .carries = {kOrdered}};
  EXPECT_EQ(verdict(server, {.ordered_aggregate = false}), "");
  EXPECT_EQ(verdict(server, {.entropy_label = false}), "entropy_label");
  EXPECT_EQ(verdict(server, {.enabled = false, .entropy_label = false}), "");
}

TEST(Ordering, OfCarriedLspsWithoutEntropyLabelNeedsRoomForTheWhole) {
  const Traffic server{.bandwidth_mbps = 100, .carries = {kOrdered}};
  EXPECT_EQ(verdict(server, {.largest_microflow_mbps = 100}), "");
  EXPECT_EQ(verdict(server, {.largest_microflow_mbps = 99}), "carries_ordered");
  EXPECT_EQ(verdict(server, {.ordered_aggregate = false}), "carries_ordered");
}

TEST(Microflow, IsTheOneForTheKeysThatTheLinkUses) {
  EXPECT_EQ(verdict(kIp, {.largest_microflow_mbps = 5}), "");
  EXPECT_EQ(verdict(kIp, {.largest_microflow_mbps = 4}), "largest_microflow");
  EXPECT_EQ(verdict(kIp, {.tcp_ipv4 = false, .largest_microflow_mbps = 20}), "");
  EXPECT_EQ(verdict(kIp, {.tcp_ipv4 = false, .largest_microflow_mbps = 19}), "largest_microflow");
  EXPECT_EQ(verdict(kIp, {.ipv4 = false, .largest_microflow_mbps = 99}), "largest_microflow");
}

TEST(Microflow, IsNeverTheOneWithPortsWhereNoneAreKeys) {
  const Traffic unnamed{.largest_microflows_mbps = {100, 20, 5}};
  Capabilities link{.largest_microflow_mbps = 5};
  EXPECT_EQ(verdict(unnamed, link), "");
  link.udp_ipv4 = link.udp_ipv6 = link.tcp_ipv4 = link.tcp_ipv6 = false;
  EXPECT_EQ(verdict(unnamed, link), "largest_microflow");
}

TEST(Microflow, IsNoSmallerWithFewerKeys) {
  EXPECT_EQ(
      verdict({.largest_microflows_mbps = {100}}, {.ip_depth = 0, .largest_microflow_mbps = 20}),
      "largest_microflow");
}

TEST(Microflow, IsTheWholeLspWhereItIsNotSpread) {
  EXPECT_EQ(verdict(kOrdered, {.largest_microflow_mbps = 9}), "largest_microflow");
  EXPECT_EQ(verdict(kIp, {.enabled = false, .largest_microflow_mbps = 99}), "largest_microflow");
}

TEST(IpKeys, MustCoverEachVersionAndBeOnOrOptional) {
  const Traffic large{.ipv4 = true, .ipv6 = true, .needs_ip_keys = true};
  EXPECT_EQ(verdict(large, {.default_to_ip = false}), "");
  EXPECT_EQ(verdict(large, {.ip_optional = false}), "");
  EXPECT_EQ(verdict(large, {.default_to_ip = false, .ip_optional = false}), "needs_ip_keys");
  EXPECT_EQ(verdict(large, {.ipv6 = false}), "needs_ip_keys");
  EXPECT_EQ(verdict({.ipv4 = true, .needs_ip_keys = true}, {.ipv6 = false}), "");
}

TEST(IpKeys, MustBeOffForPseudowiresWithoutControlWord) {
  const Traffic bare{.pseudowires = true, .without_control_word = true};
  EXPECT_EQ(verdict(bare, {}), "");
  EXPECT_EQ(verdict(bare, {.ip_optional = false}), "ip_forbidden");
}

TEST(IpKeys, AreNeverReadBelowAnEntropyLabelOrTheOaDepth) {
  const Traffic labelled{.entropy_label = true, .pseudowires = true, .without_control_word = true};
  EXPECT_EQ(verdict(labelled, {.ip_optional = false}), "");
  EXPECT_EQ(verdict(labelled, {.entropy_label = false, .ip_optional = false}), "ip_forbidden");
  EXPECT_EQ(verdict({.carries = {kOrdered}}, {.ip_optional = false}), "");
}

TEST(Nodes, MustSuitTheirJunctionsWhateverTheLinksCan) {
  for (const char name : {'A', 'M', 'B'}) {
    Sketch net("AM MB");
    net.node(name).multipath.max_depth = 2;
    Intent intent = net.intent("A", "B");
    intent.traffic = {.entropy_label = true};
    EXPECT_THAT(net.plan(intent).explanation(), testing::HasSubstr("min_depth removed")) << name;
  }
}

TEST(Nodes, ThatCheckNothingSplitOnlyWhatTheyKeepInOrder) {
  Sketch net("AB AB2");
  net.node('A').legacy = true;
  net.node('A').multipath.entropy_label = false;
  Intent intent = net.intent("A", "B");
  intent.traffic = {.entropy_label = true};
  EXPECT_EQ(net.paths(net.plan(intent)).size(), 2);
  intent.traffic->carries = {kOrdered};
  EXPECT_EQ(net.paths(net.plan(intent)).size(), 1);
}

TEST(Depths, CountTheLabelsOfABridge) {
  // AX sends two more labels, X receives both, and Y one.
  for (const auto& [name, depth] : {std::pair("AX", 5U), {"XY", 5U}, {"YB", 4U}}) {
    Sketch net("AX XY YB");
    net.node('X').capable = net.node('Y').capable = false;
    Intent intent = net.intent("A", "B");
    intent.bridge = true;
    intent.traffic = {.entropy_label = true, .ipv4 = true};
    for (const auto limit : {&Capabilities::max_depth, &Capabilities::ip_depth}) {
      Capabilities& link = net.link(name).multipath[0] = {};
      link.*limit = depth;
      EXPECT_EQ(net.plan(intent).adjacency.*limit, 2) << name;
      link.*limit = depth - 1;
      EXPECT_THAT(net.plan(intent).explanation(), testing::EndsWith("bridge_depth removed AX"));
    }
  }
}

TEST(Depths, CountTheLabelsOfABackup) {
  Sketch net("AB AX XY YB XB:9");
  Intent intent = net.intent("A", "B");
  intent.traffic = {.entropy_label = true};
  const auto backup_under = [&](uint32_t depth) {
    net.link("AX").multipath[0].max_depth = depth;
    const auto backup = net.plan(intent).dag.junctions.at(0).backup;
    return backup ? net.spell(backup->ways) : "";
  };
  EXPECT_EQ(backup_under(5), "AXYB");
  EXPECT_EQ(backup_under(4), "AXB");
  EXPECT_EQ(backup_under(3), "");
}

TEST(Depths, OfTheLinkMustReachThoseOfTheLsp) {
  const Traffic deep{.ipv4 = true, .min_depth = 4, .ip_depth = 2};
  EXPECT_EQ(verdict(deep, {.max_depth = 4, .ip_depth = 2}), "");
  EXPECT_EQ(verdict(deep, {.max_depth = 3}), "min_depth");
  EXPECT_EQ(verdict(deep, {.ip_depth = 1}), "ip_depth");
}

TEST(Attributes, OfAnOrderedLspFollowItsEntropyLabel) {
  for (const bool labelled : {false, true}) {
    const Attributes lsp =
        attributes_of({.ordered = true, .entropy_label = labelled, .ipv4 = true});
    EXPECT_THAT((std::array{lsp.entropy_label_used, lsp.entropy_label_required, lsp.ip_allowed}),
                testing::Each(labelled));
    EXPECT_THAT((std::array{lsp.oa_depth, lsp.min_depth, lsp.ip_depth}), ElementsAre(1, 1, 0));
  }
}

TEST(Attributes, TakeTheFlagsOfWhatIsCarried) {
  const Attributes lsp = attributes_of({.carries = {kIp, {.entropy_label = true, .ipv6 = true}}});
  EXPECT_TRUE(lsp.may_contain_ipv4 && lsp.may_contain_ipv6 && lsp.ip_allowed &&
              lsp.entropy_label_used);
  EXPECT_FALSE(lsp.entropy_label_required);
  EXPECT_FALSE(attributes_of({.carries = {kIp, {.without_control_word = true}}}).ip_allowed);
  const Attributes legacy = attributes_of({.carries = {{.legacy = true}}});
  EXPECT_TRUE(legacy.may_contain_ipv4 && legacy.may_contain_ipv6 && !legacy.ip_allowed);
}

TEST(Attributes, NameTheShallowestOrderedAggregate) {
  const Traffic middle{.carries = {kOrdered}};
  EXPECT_EQ(attributes_of({.carries = {middle}}).oa_depth, 3);
  EXPECT_EQ(attributes_of({.carries = {middle, kOrdered}}).oa_depth, 2);
  const Attributes labelled = attributes_of({.entropy_label = true, .carries = {middle}});
  EXPECT_TRUE(labelled.entropy_label_required);
  EXPECT_THAT((std::array{labelled.oa_depth, labelled.min_depth}), ElementsAre(0, 3));
}

TEST(Attributes, CountTheLabelsAboveWhatIsCarried) {
  const Traffic inner{.entropy_label = true, .ipv4 = true};
  EXPECT_EQ(attributes_of(inner).min_depth, 3);
  EXPECT_EQ(attributes_of(inner).ip_depth, 3);
  EXPECT_EQ(attributes_of({.entropy_label = true, .carries = {inner}}).min_depth, 6);
  EXPECT_EQ(attributes_of({.carries = {kIp}}).ip_depth, 2);
}

TEST(Attributes, HaveTheLargestMicroflowsOfWhatIsCarried) {
  Traffic server{.bandwidth_mbps = 500, .carries = {kIp, kOrdered}};
  EXPECT_THAT(attributes_of(server).largest_microflows_mbps, ElementsAre(100, 20, 10));
  server.entropy_label = true;
  EXPECT_THAT(attributes_of(server).largest_microflows_mbps, ElementsAre(20));
}

TEST(ForwardingAdjacency, SpreadsAsItsJunctionsDoOverPlainLinks) {
  Sketch net("AB AB2");
  for (Link& link : net.network.links) link.multipath[0].enabled = false;
  net.node('A').multipath = {.entropy_label = false, .max_depth = 4};
  EXPECT_EQ(
      net.plan(net.intent("A", "B")).adjacency,
      (Capabilities{
          .ordered_aggregate = false, .entropy_label = false, .max_depth = 3, .ip_depth = 15}));
  net.link("AB2").up = false;
  EXPECT_FALSE(net.plan(net.intent("A", "B")).adjacency.enabled);
}

TEST(ForwardingAdjacency, HasTheLeastOfItsLinksAndOneLabelLess) {
  const std::vector<Capabilities> links = {
      {.ipv6 = false, .default_to_ip = false, .max_depth = 5},
      {.entropy_label = false, .ip_depth = 3, .largest_microflow_mbps = 40},
      {.enabled = false, .ipv4 = false, .max_depth = 0, .ip_depth = 0}};
  Capabilities expected{.ipv6 = false,
                        .entropy_label = false,
                        .max_depth = 4,
                        .ip_depth = 2,
                        .largest_microflow_mbps = 40};
  EXPECT_EQ(forwarding_adjacency(links, false), expected);
  expected.ordered_aggregate = expected.ip_optional = false;
  EXPECT_EQ(forwarding_adjacency(links, true), expected);
}

}  // namespace
}  // namespace braid::controller
