// A frame's time in the node: from entering a receive queue until the worker hands it to a driver.
// This thread feeds the queue, which is a DPDK ring, from the other CPU.
#include <fmt/core.h>
#include <rte_ethdev.h>
#include <rte_ring.h>

#include <iostream>
#include <random>

#include "dataplane/dataplane.h"
#include "dataplane/offline/flow_frame.h"
#include "dataplane/platform/cpus.h"
#include "dataplane/port_set.h"
#include "pipelines/wire/mpls.h"

namespace braid {
namespace {

constexpr uint32_t kRoutes = 1000;
constexpr auto kSpan = std::chrono::seconds(2);

/// Each frame ends in the time at which it was queued.
struct Stopwatch {
  static uint16_t note(uint16_t, uint16_t, rte_mbuf** frames, uint16_t count, void* own) {
    auto& self = *static_cast<Stopwatch*>(own);
    const uint64_t now = rte_rdtsc();
    size_t done = self.done.load(std::memory_order_relaxed);
    for (const rte_mbuf* frame : std::span(frames, count))
      self.cycles[done++] = now - load<uint64_t>(stamp_of(frame));
    self.done.store(done, std::memory_order_release);
    return count;
  }
  static uint8_t* stamp_of(const rte_mbuf* frame) {
    return rte_pktmbuf_mtod_offset(frame, uint8_t*, frame->data_len - sizeof(uint64_t));
  }

  std::vector<uint64_t> cycles;
  std::atomic<size_t> done = 0;
};

/// Routes over four links, and a frame with an entropy label for each.
std::vector<Buffer> program(TableStore& store) {
  for (const PortId port : {PortId{0}, PortId{1}})
    store.set_port(port, {.mtu = 1500, .promiscuous = true});
  RouteSpec route{.keys = {.max_depth = 16, .ip_depth = 16, .flags = 0x7F}};
  for (uint32_t n = 0; n < 4; ++n)
    route.next_hops.hops.push_back(
        {.link = store.links().add(LinkSpec{.port = PortId{1}}), .labels = {200 + n}});
  std::mt19937 random(1);
  std::vector<Buffer> frames;
  while (frames.size() < kRoutes) {
    const auto any = [&] { return static_cast<Label>(kFirstOrdinaryLabel + random() % 1'000'000); };
    const std::array stack = {Entry(any(), 0, false, 64),
                              Entry(Label::kEntropyIndicator, 0, false, 64),
                              Entry(any(), 0, true, 0)};
    store.set_route(stack[0].label(), route);
    frames.push_back(build_flow_frame({}, {}, stack, std::nullopt));
  }
  store.commit();
  return frames;
}

/// A frame that meets a full queue waits, and its waiting counts.
void feed(const std::vector<Buffer>& frames, int numa_node, size_t count, uint64_t cycles_apart) {
  rte_ring* queue = rte_ring_lookup("ETH_RXTX0_net_ring0");
  rte_mempool* buffers = rte_mempool_lookup(fmt::format("buffers{}", numa_node).c_str());
  if (queue == nullptr || buffers == nullptr)
    throw std::runtime_error("the ring port or its buffers are missing");
  uint64_t due = 0;
  for (size_t n = 0; n < count; ++n) {
    rte_mbuf* mbuf = nullptr;
    while (mbuf == nullptr) mbuf = rte_pktmbuf_alloc(buffers);
    const Buffer& frame = frames[n % frames.size()];
    std::ranges::copy(frame, rte_pktmbuf_append(mbuf, frame.size()));
    uint64_t now = rte_rdtsc();
    while (now < due) now = rte_rdtsc();
    due = now + cycles_apart;
    store(Stopwatch::stamp_of(mbuf), now);
    while (rte_ring_enqueue(queue, mbuf) != 0) rte_pause();
  }
}

void measure(const std::vector<Buffer>& frames, int numa_node, Stopwatch& watch, uint64_t rate) {
  const size_t count = rate * kSpan.count();
  watch.cycles.assign(count, 0);
  watch.done = 0;
  const auto start = std::chrono::steady_clock::now();
  feed(frames, numa_node, count, rte_get_tsc_hz() / rate);
  const std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
  std::this_thread::sleep_for(std::chrono::milliseconds(100));
  if (watch.done != count) throw std::runtime_error("frames were lost");
  std::ranges::sort(watch.cycles);
  const auto micros = [&](size_t n) {
    return 1e6 * static_cast<double>(watch.cycles[n]) / static_cast<double>(rte_get_tsc_hz());
  };
  fmt::print("{:10.0f} frames a second: median {:.2f} µs, 99.9th percentile {:.1f} µs\n",
             static_cast<double>(count) / took.count(), micros(count / 2),
             micros(count - count / 1000 - 1));
}

/// What the machine adds: how late the worker's CPU is, when it does nothing but read the clock,
/// for an appointment in each microsecond. The feeder's CPU is as busy as it will be.
void measure_machine(unsigned cpu) {
  using Clock = std::chrono::steady_clock;
  constexpr auto kApart = std::chrono::microseconds(1);
  std::vector<Clock::duration> late(kSpan / kApart);
  std::atomic<bool> done = false;
  const std::jthread reader([&] {
    run_on({&cpu, 1});
    Clock::time_point due = Clock::now();
    for (Clock::duration& by : late) {
      due += kApart;
      do by = Clock::now() - due;
      while (by.count() < 0);
    }
    done = true;
  });
  while (!done) rte_pause();
  std::ranges::sort(late);
  fmt::print("an empty loop in place of the worker: 99.9th percentile {:.1f} µs\n",
             std::chrono::duration<double, std::micro>(late[late.size() - late.size() / 1000 - 1])
                 .count());
}

void measure_all(bool busy_poll) {
  Stopwatch watch;
  TableStore store(1);
  const std::vector<Buffer> frames = program(store);
  Dataplane node({.worker_cpus = {allowed_cpus().back()},
                  .busy_poll = busy_poll,
                  .eal_arguments = {"--no-telemetry"},
                  .devices = {{"west", "net_ring0"}, {"east", "net_null0,no-rx=1"}}},
                 store);
  node.ports().change(node.settings().devices);
  node.ports().take_opened();
  node.ports().connect();
  rte_eth_add_tx_callback(node.ports().report(PortId{1}).dpdk_id, 0, Stopwatch::note, &watch);
  measure_machine(node.settings().worker_cpus[0]);
  node.start_workers();
  for (const uint64_t rate : {1'000, 100'000, 3'000'000})
    measure(frames, numa_node_of(node.settings().worker_cpus[0]), watch, rate);
}

}  // namespace
}  // namespace braid

int main(int argc, char** argv) try {
  const bool busy_poll = argc == 2 && argv[1] == std::string_view("--busy-poll");
  if (argc > 1 && !busy_poll) throw std::runtime_error("usage: latency [--busy-poll]");
  braid::measure_all(busy_poll);
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
