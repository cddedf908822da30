#include "pipelines/tables/layout.h"

#include <gtest/gtest.h>
#include <rapidcheck.h>

#include <cmath>
#include <map>

#include "common/bytes.h"

namespace braid {
namespace {

using Members = std::vector<Member>;

/// RapidCheck with a fixed seed, unless RC_PARAMS gives another.
template <class Property>
void holds(Property property) {
  setenv("RC_PARAMS", "seed=1 max_success=400", 0);  // NOLINT(concurrency-mt-unsafe)
  EXPECT_TRUE(rc::check(property));
}

int any(int low, int high) { return *rc::gen::resize(100, rc::gen::inRange(low, high + 1)); }

Share any_share() { return static_cast<Share>(any(1, any(0, 1) == 0 ? 5 : 65535)); }

Members any_members(bool distinct_links) {
  Members members(any(2, any(0, 1) == 0 ? 6 : 63));
  int link = 0;
  for (Member& member : members)
    member = {static_cast<LinkId>(distinct_links ? ++link : any(1, 8)), any_share()};
  return members;
}

Layout change(const Layout& from, const Members& members, Balance balance = Balance::kWeighted) {
  return rebalance(from, members, balance, layout_of_one(kNoHop));
}

Layout fresh(const Members& members, Balance balance = Balance::kWeighted) {
  return change(layout_of_one(kNoHop), members, balance);
}

std::vector<uint8_t> holders(const Layout& layout) {
  std::vector<uint8_t> all;
  for (const braid::Run& run : layout) all.resize(run.end, run.hop);
  return all;
}

void assert_weighted(const Layout& layout, const Members& members) {
  double total = 0;
  for (const Member& member : members) total += raw(member.share);
  const std::vector<uint8_t> all = holders(layout);
  RC_ASSERT(all.size() == kBuckets);
  for (size_t n = 0; n < members.size(); ++n) {
    const auto held = static_cast<double>(std::ranges::count(all, n));
    RC_ASSERT(std::abs(held / kBuckets - raw(members[n].share) / total) < 0.0005);
    RC_ASSERT(held == 0 || members[n].share != Share{0});
  }
}

TEST(Layout, EachShareHoldsToATwentiethOfAPointThroughAnyChanges) {
  holds([] {
    Members members = any_members(false);
    Layout layout = fresh(members);
    for (int step = 0; step < 8; ++step) {
      assert_weighted(layout, members);
      members[any(1, static_cast<int>(members.size()) - 1)].share =
          any(0, 3) == 0 ? Share{0} : any_share();
      layout = change(layout, members);
    }
  });
}

TEST(Layout, EquiBandwidthGivesEachLinkTheSameHoweverManyNextHopsItHas) {
  holds([] {
    const Members members = any_members(false);
    std::map<LinkId, double> parts;
    for (const uint8_t holder : holders(fresh(members, Balance::kEquiBandwidth)))
      parts[members[holder].link] += 1.0 / kBuckets;
    for (const Member& member : members) {
      RC_ASSERT(std::abs(parts.at(member.link) - 1 / static_cast<double>(parts.size())) < 0.00025);
    }
  });
}

TEST(Layout, ABucketMovesOnlyFromAHopThatShrinksToOneThatGrows) {
  holds([] {
    Members members = any_members(false);
    const Layout before = fresh(members);
    for (Member& member : members) member.share = any(0, 2) == 0 ? any_share() : member.share;
    const Layout after = change(before, members);
    const BucketCounts had = count_buckets(before);
    const BucketCounts has = count_buckets(after);
    const auto from = holders(before);
    const auto to = holders(after);
    for (size_t bucket = 0; bucket < kBuckets; ++bucket) {
      if (from[bucket] == to[bucket]) continue;
      RC_ASSERT(has[from[bucket]] < had[from[bucket]] && has[to[bucket]] > had[to[bucket]]);
    }
  });
}

/// Buckets that move between two other hops when `chosen` is removed, and when it is added.
size_t bystanders_moved(const Members& all, int chosen) {
  Members fewer = all;
  fewer[chosen].share = Share{0};
  size_t moved = 0;
  for (const auto& [first, second] : {std::pair(all, fewer), std::pair(fewer, all)}) {
    const auto from = holders(fresh(first));
    const auto to = holders(change(fresh(first), second));
    for (size_t bucket = 0; bucket < kBuckets; ++bucket) {
      moved += from[bucket] == to[bucket] || from[bucket] == chosen || to[bucket] == chosen ? 0 : 1;
    }
  }
  return moved;
}

TEST(Layout, AddingOrRemovingAHopMovesOnlyThatHopsBuckets) {
  holds([] {
    Members all = any_members(true);
    all.resize(std::min<size_t>(all.size(), 12));
    for (Member& member : all) member.share = static_cast<Share>(any(1, 5));
    RC_ASSERT(bystanders_moved(all, any(0, static_cast<int>(all.size()) - 1)) == 0U);
  });
}

TEST(Layout, AmongVeryUnequalSharesRoundingMovesAtMostABucketForEveryOtherHop) {
  holds([] {
    const Members all = any_members(true);
    RC_ASSERT(bystanders_moved(all, any(0, static_cast<int>(all.size()) - 1)) <= all.size() / 2);
  });
}

TEST(Layout, AHopThatReturnsGetsItsOwnBucketsBackWhileAnotherStaysAway) {
  Members members = {
      {LinkId{1}, Share{1}}, {LinkId{2}, Share{1}}, {LinkId{3}, Share{1}}, {LinkId{4}, Share{1}}};
  const Layout home = fresh(members);
  members[0].share = members[2].share = Share{0};
  const Layout two_down = rebalance(home, members, Balance::kWeighted, home);
  members[2].share = Share{1};
  const auto now = holders(rebalance(two_down, members, Balance::kWeighted, home));
  const auto original = holders(home);
  size_t at_home = 0;
  for (size_t bucket = 0; bucket < kBuckets; ++bucket)
    at_home += original[bucket] == now[bucket] ? 1 : 0;
  // Hops 1 and 3 keep all of theirs, and hop 2 regains as many as their surplus allows.
  EXPECT_GE(at_home, kBuckets / 2 + kBuckets / 6);
}

TEST(Layout, WithEveryShareZeroNoBucketHasAHolder) {
  EXPECT_EQ(change(layout_of_one(0), {{LinkId{1}, Share{0}}}), layout_of_one(kNoHop));
}

}  // namespace
}  // namespace braid
