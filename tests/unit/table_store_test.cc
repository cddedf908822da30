#include "dataplane/tables/table_store.h"

#include <gtest/gtest.h>

#include <set>
#include <thread>

#include "pipelines/pipeline.h"
#include "tests/unit/random_frames.h"

namespace braid {
namespace {

class TableStoreTest : public testing::Test {
 protected:
  static constexpr int kLinks = 12;
  using Paths = std::vector<LinkId>;  // by bucket

  TableStoreTest() {
    for (int n = 0; n < kLinks; ++n) {
      store.set_port(static_cast<PortId>(n), {.mtu = 1500});
      links.push_back(store.links().add(LinkSpec{.port = static_cast<PortId>(n)}));
    }
    store.commit();
  }

  /// Each pair is a link's number and its share.
  HopSetSpec hops(const std::vector<std::pair<int, int>>& shares, uint32_t label = 200) const {
    HopSetSpec spec;
    for (const auto& [link, share] : shares) {
      spec.hops.push_back(
          {.link = links[link], .share = static_cast<Share>(share), .labels = {label}});
    }
    return spec;
  }

  Paths set(uint32_t label, const RouteSpec& spec) {
    store.set_route(Label{label}, spec);
    store.commit();
    return paths(label);
  }

  Paths carrier(int port, bool present) {
    store.set_carrier(static_cast<PortId>(port), present);
    store.commit();
    return paths(100);
  }

  /// Asks the balance stage about every bucket.
  Paths paths(uint32_t label) const {
    const Tables& tables = store.tables();
    Burst burst;
    burst.size = kBurstSize;
    burst.traits.buckets = bucket_table_of(label);
    burst.route.fill(tables.find(Label{label}));
    burst.buckets.fill(burst.traits.buckets);
    Paths all;
    while (all.size() < kBuckets) {
      for (size_t i = 0; i < kBurstSize; ++i)
        burst.hash[i] = (all.size() + i) << (32 - kBucketBits);
      burst.has_one_bucket_table = false;
      balance(burst, tables);
      const auto one_by_one = burst.hop;
      burst.has_one_bucket_table = true;
      balance(burst, tables);
      EXPECT_EQ(burst.hop, one_by_one);
      for (const Cell hop : burst.hop) all.push_back(tables.at<NextHop>(hop)->link);
    }
    return all;
  }

  BucketTableId bucket_table_of(uint32_t label) const {
    return store.tables().route(store.tables().find(Label{label})).buckets;
  }

  /// How many buckets changed links without leaving or joining `link`.
  int bystanders_moved(const Paths& before, const Paths& after, int link) const {
    int moved = 0;
    for (size_t n = 0; n < kBuckets; ++n) {
      moved += before[n] != after[n] && before[n] != links[link] && after[n] != links[link] ? 1 : 0;
    }
    return moved;
  }

  double part(const Paths& all, int link) const {
    return static_cast<double>(std::ranges::count(all, links[link])) / kBuckets;
  }

  TableStore store{1};
  std::vector<LinkId> links;
};

TEST_F(TableStoreTest, RoutesWithTheSameLinksAndSharesShareABucketTableWhateverTheirLabels) {
  set(100, {.next_hops = hops({{0, 1}, {1, 2}}, 200)});
  set(101, {.next_hops = hops({{0, 1}, {1, 2}}, 300)});
  set(102, {.next_hops = hops({{0, 1}, {1, 3}})});
  EXPECT_EQ(bucket_table_of(100), bucket_table_of(101));
  EXPECT_NE(bucket_table_of(100), bucket_table_of(102));
}

TEST_F(TableStoreTest, ReorderingOrRelabellingNextHopsMovesNoFlow) {
  const Paths before = set(100, {.next_hops = hops({{0, 1}, {1, 2}, {2, 4}}, 200)});
  EXPECT_EQ(set(100, {.next_hops = hops({{2, 4}, {0, 1}, {1, 2}}, 300)}), before);
}

TEST_F(TableStoreTest, AnotherRoutesBucketTableIsNotSharedAtThePriceOfMovingFlows) {
  set(101, {.next_hops = hops({{0, 1}, {1, 1}, {2, 1}})});
  const Paths before = set(100, {.next_hops = hops({{0, 1}, {1, 1}})});
  EXPECT_EQ(bystanders_moved(before, set(100, {.next_hops = hops({{0, 1}, {1, 1}, {2, 1}})}), 2),
            0);
}

TEST_F(TableStoreTest, RandomChangesAndFailuresMoveOnlyTheFlowsOfTheLinkConcerned) {
  RandomFrames random(5);
  std::map<int, int> shares = {{0, 3}};
  std::set<int> down;
  Paths before = set(100, {.next_hops = hops({{0, 3}})});
  for (int step = 0; step < 1500; ++step) {
    const int link = 1 + static_cast<int>(random.below(kLinks - 1));
    Paths after;
    if (random.one_in(3)) {
      const bool returns = down.erase(link) > 0;
      if (!returns) down.insert(link);
      after = carrier(link, returns);
      // The last link's return takes every flow home, from wherever the failures had put it.
      if (returns && std::ranges::none_of(down, [&](int other) { return shares.contains(other); }))
        before = after;
    } else {
      const bool removes = shares.erase(link) > 0 && random.one_in(2);
      if (!removes) shares[link] = 1 + static_cast<int>(random.below(9));
      after = set(100, {.next_hops = hops({shares.begin(), shares.end()})});
    }
    ASSERT_EQ(bystanders_moved(before, after, link), 0) << "step " << step;

    double alive = 0;
    for (const auto& [other, share] : shares) alive += down.contains(other) ? 0 : share;
    for (const auto& [other, share] : shares) {
      ASSERT_NEAR(part(after, other), down.contains(other) ? 0 : share / alive, 0.00025);
    }
    before = after;
  }
}

TEST_F(TableStoreTest, FlowsReturnWithThePortAndNoRouteIsRewritten) {
  const Paths before = set(100, {.next_hops = hops({{0, 1}, {1, 2}, {2, 3}})});
  const Cell route = store.tables().find(Label{100});
  EXPECT_EQ(part(carrier(1, false), 1), 0);
  EXPECT_EQ(part(carrier(0, false), 2), 1);
  EXPECT_EQ(carrier(2, false), Paths(kBuckets, LinkId::kNone));
  carrier(0, true);
  carrier(2, true);
  EXPECT_EQ(carrier(1, true), before);
  EXPECT_EQ(store.tables().find(Label{100}), route);
}

TEST_F(TableStoreTest, AGroupChangesForAllItsRoutesAndMovesOnlyWhatItMust) {
  const BucketTableId group = store.add_group(hops({{0, 1}, {1, 1}}));
  const Paths before = set(100, {.group = group});
  set(101, {.group = group});
  store.change_group(group, hops({{2, 2}, {0, 1}, {1, 1}}));
  store.commit();
  EXPECT_EQ(part(paths(100), 2), 0.5);
  EXPECT_EQ(paths(101), paths(100));
  EXPECT_EQ(bystanders_moved(before, paths(100), 2), 0);
}

TEST_F(TableStoreTest, ARouteThatLeavesItsGroupAsTheGroupGoesKeepsItsFlows) {
  const BucketTableId group = store.add_group(hops({{0, 1}, {1, 1}}));
  const Paths before = set(100, {.group = group});
  store.erase_group(group);
  EXPECT_EQ(set(100, {.next_hops = hops({{1, 1}, {0, 1}})}), before);
}

TEST_F(TableStoreTest, ManyFragmentedBucketTablesStayExactWithoutAByteForEachBucket) {
  std::vector<std::pair<int, int>> shares(kLinks);
  for (int link = 0; link < kLinks; ++link) shares[link] = {link, 1000};
  for (uint32_t label = 100; label < 3100; ++label) {
    ++shares[0].second;
    store.set_route(Label{label}, {.next_hops = hops(shares)});
  }
  store.commit();
  EXPECT_NE(store.tables().bucket_table(bucket_table_of(3099)).outside_runs(), 0U);
  for (const auto& [link, share] : shares)
    EXPECT_NEAR(part(paths(3099), link), share / 15000.0, 0.00025);
}

TEST_F(TableStoreTest, ChurnReusesMemoryAndIds) {
  std::set<Cell> cells;
  std::set<BucketTableId> bucket_tables;
  for (int round = 1; round <= 1000; ++round) {
    store.set_route(Label{100}, {.next_hops = hops({{0, round}, {1, 1}})});
    store.commit();
    cells.insert(store.tables().find(Label{100}));
    bucket_tables.insert(bucket_table_of(100));
    if (round % 3 == 0) store.erase_route(Label{100});
  }
  EXPECT_LE(cells.size(), 3U);
  EXPECT_LE(bucket_tables.size(), 3U);
}

TEST_F(TableStoreTest, AReaderSeesAllOfABatchOrNoneOfIt) {
  const auto write = [&](uint8_t version) {
    store.links().change(links[0], LinkSpec{.mac = {version}});
    for (uint32_t label = 100; label < 110; ++label)
      store.set_route(Label{label}, {.next_hops = hops({{0, 1}}, version)});
    store.commit();
  };
  write(0);
  std::atomic<int> versions_seen = 0;
  std::jthread worker([&](const std::stop_token& stop) {
    Readers::Reader reader(store.readers(), 0);
    for (uint8_t last = 0; !stop.stop_requested();) {
      const Tables& tables = reader.next();
      const uint8_t version = tables.adjacency(links[0]).header[0];
      for (uint32_t label = 100; label < 110; ++label) {
        EXPECT_EQ(tables.at<NextHop>(own_hops(tables.find(Label{label})))->labels, version);
      }
      versions_seen += std::exchange(last, version) != version ? 1 : 0;
    }
  });
  for (uint8_t version = 1; versions_seen < 2000 && !HasFailure(); ++version) write(version);
}

/// Every label must lead where the flat table says, whatever the index has or lacks.
void expect_routes_as_in_flat_table(const Tables& tables, std::span<const uint32_t> labels) {
  Burst burst;
  for (const Kernels* kernels : usable_kernels()) {
    for (size_t first = 0; first < labels.size(); first += kBurstSize) {
      burst.size = std::min<size_t>(kBurstSize, labels.size() - first);
      for (size_t i = 0; i < burst.size; ++i)
        burst.top[i] = Entry(Label{labels[first + i]}, 0, true, 9);
      kernels->find_labels(burst, tables);
      for (size_t i = 0; i < burst.size; ++i)
        ASSERT_EQ(burst.route[i], tables.find(burst.top[i].label())) << labels[first + i];
    }
  }
}

/// A LabelStore alone, with made-up cells.
struct Labels {
  void commit() {
    store.finish_draft(tables);
    Pacer pacer;
    store.recycle(pacer);
  }

  LabelStore store;
  Tables tables{};
};

TEST(LabelIndex, FollowsTheFlatTableAsItGrowsShrinksAndItsCellsRise) {
  RandomFrames random(1);
  Labels labels;
  std::vector<uint32_t> asked = {0, kLabelCount - 1};
  while (asked.size() < 6000) asked.push_back(16 + random.below(kLabelCount - 16));
  std::set<uint32_t> sizes;
  for (uint32_t round = 0; round < 80; ++round) {
    const bool fills = round % 40 < 15;
    for (int change = 0; change < (round % 2 == 0 ? 3 : 2500); ++change) {
      const Cell cell{1 + random.below(round < 70 ? 1U << 19 : 1U << (round - 49))};
      labels.store.set(Label{asked[1 + random.below(asked.size() - 1)]},
                       fills && !random.one_in(5) ? cell : Cell::kNoRoute);
    }
    if (round >= 70) labels.store.set(Label{asked[1]}, Cell{(1U << (round - 49)) - 1});
    labels.commit();
    sizes.insert(
        labels.tables.label_index.buckets == nullptr ? 0 : labels.tables.label_index.bucket_bits);
    ASSERT_NO_FATAL_FAILURE(expect_routes_as_in_flat_table(labels.tables, asked)) << round;
  }
  EXPECT_GE(sizes.size(), 5U);
  EXPECT_TRUE(sizes.contains(0));
}

TEST(LabelIndex, LabelsThatShareABucketAreAllFound) {
  Labels labels;
  std::vector<uint32_t> asked;
  for (uint32_t n = 1; n < 100; ++n) asked.push_back(n << 8 | n);
  for (const uint32_t label : asked) labels.store.set(Label{label}, Cell{label});
  labels.commit();
  const LabelIndex& index = labels.tables.label_index;
  ASSERT_NE(index.buckets, nullptr);
  ASSERT_EQ(index.bucket_of(asked.front()), index.bucket_of(asked.back()));
  expect_routes_as_in_flat_table(labels.tables, asked);
}

TEST(LabelIndex, OutlastsALabelThatComesAndGoes) {
  Labels labels;
  for (uint32_t n = 0; n < 256; ++n) labels.store.set(Label{1000 + n}, Cell{8 + n});
  for (const Cell route : {Cell::kNoRoute, Cell{7}, Cell::kNoRoute}) {
    labels.store.set(Label{16}, route);
    labels.commit();
    EXPECT_NE(labels.tables.label_index.buckets, nullptr);
    EXPECT_EQ(labels.tables.label_index.bucket_bits, 8U);
  }
}

TEST(LabelIndex, IsLeftOutForLabelsThatLieTogether) {
  Labels labels;
  for (uint32_t label = 16000; label < 24000; ++label) labels.store.set(Label{label}, Cell{label});
  labels.commit();
  EXPECT_EQ(labels.tables.label_index.buckets, nullptr);
}

}  // namespace
}  // namespace braid
