// For ThreadSanitizer. The threads share nothing but the tables, and tell of their progress by
// relaxed atomics, so that the test itself orders nothing that the product does not.
#include <gtest/gtest.h>

#include <list>
#include <thread>

#include "dataplane/slow_path/slow_path.h"
#include "dataplane/tables/share_meter.h"
#include "tests/races/churn.h"

namespace braid {
namespace {

/// A worker, or with the last number, the slow path with a worker's frames.
class Forwarder {
 public:
  Forwarder(TableStore& store, unsigned number)
      : store_(store),
        counters_(store.counters().of_worker(number)),
        random_(number),
        thread_([this, number](const std::stop_token& stop) { run(number, stop); }) {}

  /// It rests between orders, which leaves the CPU to the control thread.
  void order(uint64_t bursts) { ordered_.fetch_add(bursts, std::memory_order_relaxed); }
  bool is_busy() const {
    return bursts_.load(std::memory_order_relaxed) < ordered_.load(std::memory_order_relaxed);
  }
  uint64_t opened() const { return opened_.load(std::memory_order_relaxed); }

 private:
  void run(unsigned number, const std::stop_token& stop) {
    Readers::Reader reader(store_.readers(), number);
    std::optional<SlowPath> slow_path;
    if (number == store_.slow_path_number())
      slow_path.emplace(store_.mailbox(), counters_, [](const SlowPath::Exit&, Bytes) {});
    while (!stop.stop_requested()) {
      if (!is_busy()) {
        reader.go_offline();
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
        reader.go_online();
        continue;
      }
      const Tables& tables = reader.next();
      if (slow_path) slow_path->advance(tables, std::chrono::milliseconds(bursts_));
      forward_burst(tables, slow_path ? &*slow_path : nullptr);
      bursts_.fetch_add(1, std::memory_order_relaxed);
    }
  }

  void forward_burst(const Tables& tables, SlowPath* slow_path) {
    std::vector<Buffer> arriving = std::exchange(tunnelled_, {});
    while (arriving.size() < kBurstSize) arriving.push_back(random_.next());
    std::vector<PlainFrame> frames;
    frames.reserve(kBurstSize);
    for (burst_.size = 0; burst_.size < kBurstSize; ++burst_.size)
      burst_.mbuf[burst_.size] = frames.emplace_back(arriving[burst_.size], tables).mbuf();
    if (tables.taps != nullptr) tables.taps->offer({}, burst_.mbuf);
    forward(burst_, tables, counters_);
    counters_.received[0].add(burst_.size, burst_.received_bytes);
    opened_.fetch_add(std::popcount(burst_.opened), std::memory_order_relaxed);

    PuntGate gate(burst_, tables, counters_);
    for (size_t i = 0; i < kBurstSize; ++i) {
      const Bytes frame = frames[i].bytes();
      if (burst_.link[i] == LinkId::kNone) {
        if (gate.admits(i) && slow_path != nullptr) slow_path->take(Punted::of(burst_, i), frame);
        continue;
      }
      EXPECT_EQ(queue_of(burst_, i, tables), 0);
      counters_.links[raw(burst_.link[i])][0].add(1, frame.size());
      if (tables.adjacency(burst_.link[i]).port == Churn::kTunnelPort)
        tunnelled_.emplace_back(frame.begin(), frame.end());
    }
  }

  Burst burst_;
  TableStore& store_;
  Counters& counters_;
  RandomFrames random_;
  std::vector<Buffer> tunnelled_;
  std::atomic<uint64_t> ordered_ = 0;
  std::atomic<uint64_t> bursts_ = 0;
  std::atomic<uint64_t> opened_ = 0;
  std::jthread thread_;
};

TEST(Updates, NoChangeRacesWithForwarding) {
  constexpr unsigned kWorkers = 2;
  constexpr uint64_t kBatches = 100;
  RandomNode node(1, kWorkers);
  Churn churn(node);
  node.store.commit();
  std::list<Forwarder> forwarders;
  for (unsigned number = 0; number <= kWorkers; ++number)
    forwarders.emplace_back(node.store, number);

  const CounterBank& counters = node.store.counters();
  ShareMeter shares(node.store.counters());
  for (uint64_t batch = 0; batch < kBatches; ++batch) {
    for (Forwarder& forwarder : forwarders) forwarder.order(2);
    for (int change = 0; change < 3; ++change) churn.draft_one();
    while (std::ranges::any_of(forwarders, &Forwarder::is_busy))
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    for (Forwarder& forwarder : forwarders) forwarder.order(2);
    node.store.follow_changes();
    node.store.commit();
    if (batch % 50 == 1) shares.update(node.store);
    ASSERT_GE(counters.received(PortId{0}).packets, (batch + 1) * forwarders.size() * kBurstSize);
  }
  EXPECT_GT(counters.link(node.links[0]).packets, kBatches);
  EXPECT_GT(counters.total(&Counters::generated), 0U);
  for (const Forwarder& forwarder : forwarders) EXPECT_GT(forwarder.opened(), 0U);
}

}  // namespace
}  // namespace braid
