#include "dataplane/ports/queue_plan.h"

#include <gtest/gtest.h>

#include <set>

namespace braid {
namespace {

const char* const kNic = "0000:3b:00.0";

TEST(QueuePlan, EachWorkerHasQueuesOfItsOwnWhereTheDeviceHasEnough) {
  const QueuePlan plan = plan_queues({.device = kNic, .tx_queues = 2}, {.rx = 64, .tx = 64}, 4, 3);
  EXPECT_EQ(plan.rx_queues, 4);
  EXPECT_EQ(plan.tx_queues(), 8);
  std::set<size_t> receivers;
  for (uint16_t worker = 0; worker < 4; ++worker) {
    EXPECT_EQ(plan.set_owner(plan.set_of(worker)), worker);
    receivers.insert(plan.rx_owner(worker));
  }
  EXPECT_EQ(receivers.size(), 4U);
}

TEST(QueuePlan, WorkersWithoutAQueueAreDividedAmongTheOwners) {
  const QueuePlan plan = plan_queues({.device = kNic}, {.rx = 1, .tx = 2}, 6, 5);
  EXPECT_EQ(plan.rx_queues, 1);
  std::multiset<size_t> owners;
  for (size_t worker = 0; worker < 6; ++worker) owners.insert(plan.set_owner(plan.set_of(worker)));
  EXPECT_EQ(owners, (std::multiset<size_t>{0, 0, 0, 5, 5, 5}));
}

TEST(QueuePlan, ASetIsSharedOnlyIfSeveralWorkersHaveIt) {
  const QueuePlan plan = plan_queues({.device = kNic}, {.rx = 3, .tx = 3}, 4, 2);
  std::multiset<uint16_t> sets;
  for (size_t worker = 0; worker < 4; ++worker) sets.insert(plan.set_of(worker));
  for (uint16_t set = 0; set < 3; ++set) EXPECT_EQ(plan.is_shared(set), sets.count(set) > 1);
}

TEST(QueuePlan, EveryQueueThatTheVdevStringMakesIsPolled) {
  EXPECT_EQ(plan_queues({.device = "net_af_packet0,qpairs=3"}, {.rx = 3, .tx = 3}, 1, 0).rx_queues,
            3);
}

TEST(QueuePlan, MemifGetsOnePairUnlessToldSinceItsPeerMayHaveNoMore) {
  const QueueLimits limits{.rx = 255, .tx = 255};
  EXPECT_EQ(plan_queues({.device = "net_memif0"}, limits, 4, 0).tx_queues(), 1);
  EXPECT_EQ(plan_queues({.device = "net_memif0", .queue_sets = 3}, limits, 4, 0).tx_queues(), 3);
}

TEST(QueuePlan, EveryPairThatVirtioEnablesIsPolled) {
  const QueueLimits limits{.rx = 8, .tx = 8, .polls_pairs = true};
  EXPECT_EQ(plan_queues({.device = kNic, .tx_queues = 2}, limits, 1, 0).rx_queues, 2);
}

TEST(QueuePlan, TapGetsAsManyReceiveQueuesAsTransmitQueues) {
  EXPECT_EQ(
      plan_queues({.device = "net_tap0", .tx_queues = 4}, {.rx = 16, .tx = 16}, 2, 0).rx_queues, 8);
}

}  // namespace
}  // namespace braid
