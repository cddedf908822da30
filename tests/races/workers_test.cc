// The real workers behind drivers whose queues are plain variables, so that ThreadSanitizer reports
// any use of a queue that the turns do not order.
#include <gtest/gtest.h>
#include <rte_ethdev.h>

#include <deque>
#include <random>
#include <thread>

#include "dataplane/offline/flow_frame.h"
#include "dataplane/tables/table_store.h"
#include "dataplane/workers/worker.h"
#include "pipelines/burst/plain_frame.h"
#include "pipelines/esp/association.h"
#include "pipelines/tables/tunnel.h"

namespace braid {
namespace {

constexpr uint32_t kInEachQueue = 20000;
constexpr unsigned kWorkers = 3;

/// A worker can lose its CPU inside a driver.
void perhaps_stall(std::mt19937& random) {
  if (random() % 32 == 0) std::this_thread::sleep_for(std::chrono::microseconds(300));
}

struct FakeRx {
  static uint16_t burst(void* queue, rte_mbuf** frames, uint16_t room) {
    auto& self = *static_cast<FakeRx*>(queue);
    perhaps_stall(self.random);
    // A silence puts the workers to sleep.
    if (self.random() % 64 == 0) self.silent_calls = 20;
    if (self.silent_calls > 0) return --self.silent_calls, 0;
    if (self.random() % 8 == 0) room = self.random() % room;
    uint16_t count = 0;
    while (count < room && self.next < kInEachQueue)
      frames[count++] = self.frames[self.next++].mbuf();
    return count;
  }

  std::deque<PlainFrame> frames;
  uint32_t next = 0;
  int silent_calls = 0;
  std::mt19937 random{1};
};

struct FakeTx {
  static uint16_t burst(void* queue, rte_mbuf** frames, uint16_t count) {
    auto& self = *static_cast<FakeTx*>(queue);
    perhaps_stall(self.random);
    if (self.random() % 4 == 0) count /= 2;  // it is full
    self.sent.insert(self.sent.end(), frames, frames + count);
    return count;
  }

  std::vector<const rte_mbuf*> sent;
  std::mt19937 random{2};
};

/// Workers 0 and 1 each own a receive queue of port 0, and all help with both. Port 1 has two
/// transmit queues for each owner, and port 2 has one for both.
class Workers : public testing::Test {
 protected:
  Workers() {
    program();
    for (uint16_t queue = 0; queue < 2; ++queue) {
      fill(queue);
      wire(queue);
    }
    for (unsigned n = 0; n < kWorkers; ++n) {
      wirings_[n].turns = &stations_[n].turns;
      stations_[n].give(wirings_[n]);
    }
    rte_eth_fp_ops[0].rx_pkt_burst = FakeRx::burst;
    rte_eth_fp_ops[0].rxq = {rx_data_.data(), no_callbacks_.data()};
    for (const size_t port : {1, 2}) {
      rte_eth_fp_ops[port].tx_pkt_burst = FakeTx::burst;
      rte_eth_fp_ops[port].txq = {&tx_data_[4 * (port - 1)], no_callbacks_.data()};
    }
  }

  void run() {
    std::vector<std::jthread> threads;
    threads.reserve(kWorkers);
    for (unsigned n = 0; n < kWorkers; ++n) {
      threads.emplace_back([this, n](const std::stop_token& stop) {
        Readers::Reader reader(store.readers(), n);
        Worker(stations_[n], store.counters().of_worker(n), true)
            .run(reader, {.shares_cpu = true, .max_sleep = std::chrono::milliseconds(1)}, stop);
      });
    }
    while (store.counters().received(PortId{0}).packets < uint64_t{2} * kInEachQueue) {
      // As when another port comes or goes.
      rewired_ = wirings_;
      for (const auto* wirings : {&rewired_, &wirings_}) {
        for (unsigned n = 0; n < kWorkers; ++n) stations_[n].give((*wirings)[n]);
      }
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
    }
  }

  TableStore store{kWorkers};
  std::array<FakeTx, 5> tx;

 private:
  void program() {
    for (uint8_t port = 0; port < 3; ++port)
      store.set_port(PortId{port}, {.mtu = 1500, .tx_queues = 2, .promiscuous = true});
    const LinkId own = store.links().add(LinkSpec{.port = PortId{1}});
    const LinkId shared = store.links().add(LinkSpec{.port = PortId{2}});
    const auto sequences = std::make_shared<Sequences>(0, 0);
    sequences->set_limit(UINT32_MAX);
    Encapsulation tunnel{.source = {{192, 0, 2, 1}},
                         .destination = {{192, 0, 2, 2}},
                         .wire = Wire::kGre,
                         .is_protected = true,
                         .under = own};
    tunnel.outbound = std::make_shared<const Association>(256, Buffer(20, 7), true, sequences);
    tunnel.prepare();
    const LinkId into_tunnel = store.links().add(std::make_shared<const Encapsulation>(tunnel));
    uint32_t label = 100;
    for (const auto& [link, queue] : {std::pair(own, 1), {shared, 0}, {into_tunnel, 0}}) {
      const NextHopSpec hop{.link = link, .queue = static_cast<uint8_t>(queue), .labels = {200}};
      store.set_route(Label{label++}, {.next_hops = {.hops = {hop}}});
    }
    store.commit();
  }

  /// A frame's buffer has its queue and number, and a second reference so that no pool is needed.
  void fill(uint16_t queue) {
    std::mt19937 random(queue);
    for (uint32_t n = 0; n < kInEachQueue; ++n) {
      // Some turns take no sequence numbers.
      const Label label{100 + static_cast<uint32_t>(random() % (n / 1000 % 2 == 0 ? 3 : 2))};
      const Buffer frame = build_flow_frame({}, {}, std::array{Entry(label, 0, true, 64)}, {});
      rte_mbuf& mbuf = *rx_[queue].frames.emplace_back(frame, store.tables()).mbuf();
      mbuf.port = queue;
      mbuf.hash.usr = n;
      mbuf.refcnt = 2;
      mbuf.nb_segs = 1;
    }
  }

  void wire(uint16_t queue) {
    WorkerWiring& owner = wirings_[queue];
    RxQueue& rx = owner.rx.emplace_back(RxQueue{{PortId{0}, 0, queue}});
    rx.frames_per_call = 32;
    rx.gate = &gates_[queue];
    for (WorkerWiring& other : wirings_) {
      if (&other == &owner) continue;
      other.helps_with.push_back({&owner, &rx});
      rx.helpers.push_back(&stations_[&other - wirings_.data()].doorbell);
    }
    const auto own = [&](int n) { return TxQueue{{PortId{1}, 1, static_cast<uint16_t>(n)}}; };
    owner.tx = {{}, {own(2 * queue), own(2 * queue + 1)}, {{{PortId{2}, 2, 0}, &shared_}}};
  }

  std::array<FakeRx, 2> rx_;
  std::array<void*, 2> rx_data_{rx_.data(), &rx_[1]};
  std::array<void*, 5> tx_data_{tx.data(), &tx[1], &tx[2], &tx[3], &tx[4]};
  std::array<void*, 4> no_callbacks_{};
  std::array<WorkerWiring, kWorkers> wirings_;
  std::array<Station, kWorkers> stations_;
  std::array<WorkerWiring, kWorkers> rewired_;
  std::array<QueueGate, 2> gates_;
  SharedQueue shared_;
};

uint32_t sequence_number_in(const rte_mbuf* frame) {
  constexpr size_t kAt = kEthernetSize + sizeof(Ipv4Header) + sizeof(Be32);
  return load<Be32>(rte_pktmbuf_mtod_offset(frame, const uint8_t*, kAt)).value();
}

TEST_F(Workers, KeepTheOrderInEachTransmitQueueAndCountEveryFrame) {
  run();
  uint64_t ended = 0;
  for (const FakeTx& queue : tx) {
    ASSERT_GT(queue.sent.size(), kInEachQueue / 10);
    std::array<int64_t, 2> last{-1, -1};
    for (const rte_mbuf* frame : queue.sent)
      ASSERT_LT(std::exchange(last[frame->port], frame->hash.usr), frame->hash.usr);
    ended += queue.sent.size();
  }
  for (const size_t queue : {0, 2})
    EXPECT_TRUE(std::ranges::is_sorted(tx[queue].sent, {}, sequence_number_in));
  for (unsigned n = 0; n < kWorkers; ++n) {
    const Counters& counters = store.counters().of_worker(n);
    EXPECT_GT(counters.received[0].packets.read(), 0U);
    ended += counters.drops[raw(Drop::kTxQueueFull)].read();
  }
  EXPECT_EQ(ended, 2 * kInEachQueue);
}

}  // namespace
}  // namespace braid
