#include "pipelines/repair/repair.h"

#include <gtest/gtest.h>

#include "dataplane/offline/explain.h"
#include "dataplane/offline/flow_frame.h"
#include "dataplane/tables/table_store.h"

namespace braid {
namespace {

/// No test commits after an outage, so all that it sees is the workers' own doing.
class RepairTest : public testing::Test {
 protected:
  static constexpr uint32_t kFlows = 12000;

  RepairTest() {
    for (uint8_t n = 0; n < 12; ++n) {
      store.set_port(PortId{n}, {.mtu = 1500, .promiscuous = true});
      links.push_back(store.links().add(LinkSpec{.port = PortId{n}}));
    }
  }

  HopSetSpec hops(size_t first, std::initializer_list<int> shares) const {
    HopSetSpec spec;
    for (const int share : shares)
      spec.hops.push_back(
          {.link = links[first++], .share = static_cast<Share>(share), .labels = {200}});
    return spec;
  }

  std::vector<LinkId> route(HopSetSpec spec) {
    store.set_route(Label{100}, {.keys = {.max_depth = 2}, .next_hops = std::move(spec)});
    store.commit();
    return paths();
  }

  template <class Id>
  std::vector<LinkId> outage(Id id, bool down = true) {
    store.outages().set(id, down);
    store.outages().announce();
    return paths();
  }

  std::vector<LinkId> paths() const {
    std::vector<LinkId> all;
    for (uint32_t flow = 16; flow < 16 + kFlows; ++flow) {
      const std::array stack = {Entry(Label{100}, 0, false, 64), Entry(Label{flow}, 0, true, 64)};
      all.push_back(
          explain(build_flow_frame({}, {}, stack, std::nullopt), PortId{0}, store.tables()).link);
    }
    return all;
  }

  static double part(const std::vector<LinkId>& paths, LinkId link) {
    return static_cast<double>(std::ranges::count(paths, link)) / kFlows;
  }

  static void expect_only_its_flows_moved(const std::vector<LinkId>& before,
                                          const std::vector<LinkId>& after, LinkId dead) {
    for (size_t flow = 0; flow < kFlows; ++flow) {
      ASSERT_EQ(after[flow] != before[flow], before[flow] == dead);
      ASSERT_NE(after[flow], LinkId::kNone);
    }
  }

  TableStore store{1};
  std::vector<LinkId> links;
};

TEST_F(RepairTest, OnlyTheDeadHopsFlowsMoveAndTheSurvivorsKeepTheirRatio) {
  for (const HopSetSpec& spec : {hops(0, {1, 2, 3, 6}), hops(0, {1, 2, 3, 6, 1, 1, 1, 1, 1, 1})}) {
    const auto whole = route(spec);
    const auto one_down = outage(PortId{3});
    expect_only_its_flows_moved(whole, one_down, links[3]);
    EXPECT_NEAR(part(one_down, links[2]) / part(one_down, links[0]), 3, 0.3);
    expect_only_its_flows_moved(one_down, outage(links[1]), links[1]);
    outage(PortId{3}, false);
    EXPECT_EQ(outage(links[1], false), whole);
  }
}

TEST_F(RepairTest, TheBackupGroupTakesOverWithItsSharesOnlyWhenNoHopIsLeft) {
  HopSetSpec spec = hops(0, {1, 1});
  spec.backup = store.add_group(hops(4, {1, 3}));
  route(spec);
  EXPECT_EQ(part(outage(PortId{0}), links[1]), 1);
  const auto on_backup = outage(PortId{1});
  EXPECT_NEAR(part(on_backup, links[5]), 0.75, 0.02);

  store.follow_changes();
  store.commit();
  EXPECT_FALSE(store.tables().has_unseen_outages());
  EXPECT_EQ(paths(), on_backup);
  outage(PortId{4});
  EXPECT_EQ(part(outage(PortId{5}), LinkId::kNone), 1);
}

TEST_F(RepairTest, ABundleKeepsItsFlowsUntilItsLastComponentFails) {
  links[2] = store.links().add(
      BundleSpec{.components = hops(4, {1, 1}), .capabilities = {.widest = {.max_depth = 2}}});
  const auto whole = route(hops(1, {1, 1}));
  const auto one_down = outage(PortId{4});
  expect_only_its_flows_moved(whole, one_down, links[4]);
  EXPECT_EQ(part(one_down, links[1]), part(whole, links[1]));
  EXPECT_EQ(part(outage(PortId{5}), links[1]), 1);
}

}  // namespace
}  // namespace braid
