// The parts of forwarding that only one worker can do at a time, and so the most that one receive
// queue can carry. Two threads take turns at the pcap driver and send to the null driver, with no
// stage in between.
#include "dataplane/workers/turns.h"

#include <fmt/core.h>
#include <rte_ethdev.h>

#include <iostream>

#include "dataplane/dataplane.h"
#include "dataplane/offline/capture.h"
#include "dataplane/platform/cpus.h"
#include "dataplane/port_set.h"
#include "pipelines/burst/burst.h"

namespace braid {
namespace {

constexpr uint32_t kTurns = 200'000;
constexpr uint32_t kFramesPerTurn = kBurstsPerTurn * kBurstSize;

/// In cycles.
struct Sums {
  uint64_t receiving = 0;
  uint64_t transmitting = 0;
  uint64_t passing = 0;  // from one thread's receiving to the waiting other's
  uint64_t passes = 0;
};

class Bench {
 public:
  Bench(uint16_t from, uint16_t to) : from_(from), to_(to) {}

  Sums take_turns() {
    Sums sums;
    std::array<rte_mbuf*, kFramesPerTurn> frames{};
    for (uint32_t turn = 0; turn < kTurns; ++turn) {
      const uint64_t arrived = rte_rdtsc_precise();
      while (!gate_.enter({})) rte_pause();
      const uint64_t entered = rte_rdtsc_precise();
      turns_.expect();
      for (size_t n = 0; n < frames.size(); n += kBurstSize)
        require_whole(rte_eth_rx_burst(from_, 0, &frames[n], kBurstSize));
      const Turns::Ticket ticket = turns_.take();
      const uint64_t received = rte_rdtsc_precise();
      if (const uint64_t before = std::exchange(last_received_, received); before > arrived) {
        sums.passing += entered - before;
        ++sums.passes;
      }
      gate_.leave(true);
      sums.receiving += received - entered;
      turns_.transmit(ticket, {}, [&] {
        const uint64_t start = rte_rdtsc_precise();
        for (size_t n = 0; n < frames.size(); n += kBurstSize)
          require_whole(rte_eth_tx_burst(to_, 0, &frames[n], kBurstSize));
        sums.transmitting += rte_rdtsc_precise() - start;
      });
    }
    return sums;
  }

 private:
  static void require_whole(uint16_t burst) {
    if (burst != kBurstSize) rte_exit(1, "a driver took or gave only %u frames\n", burst);
  }

  QueueGate gate_;
  Turns turns_;
  uint64_t last_received_ = 0;
  uint16_t from_;
  uint16_t to_;
};

void measure(const std::filesystem::path& capture) {
  {
    CaptureWriter writer(capture);
    for (int n = 0; n < 4000; ++n) writer.write({}, std::array<uint8_t, 64>{});
  }
  const std::vector<unsigned> cpus = {allowed_cpus().front(), allowed_cpus().back()};
  if (cpus[0] == cpus[1]) throw std::runtime_error("this needs two CPUs");
  TableStore store(cpus.size());
  const Dataplane node(
      {.worker_cpus = cpus,
       .eal_arguments = {"--no-telemetry"},
       .devices = {{"west", fmt::format("net_pcap0,rx_pcap={},infinite_rx=1", capture.string())},
                   {"east", "net_null0,no-rx=1"}}},
      store);
  node.ports().change(node.settings().devices);
  std::filesystem::remove(capture);

  Bench bench(node.ports().report(PortId{0}).dpdk_id, node.ports().report(PortId{1}).dpdk_id);
  std::array<Sums, 2> sums;
  const auto work = [&](size_t n) {
    run_on({&cpus[n], 1});
    rte_thread_register();
    sums[n] = bench.take_turns();
    rte_thread_unregister();
  };
  {
    const std::jthread first(work, 0);
    const std::jthread second(work, 1);
  }

  const auto nanoseconds = [&](uint64_t Sums::* part, uint64_t count) {
    return 1e9 * static_cast<double>(sums[0].*part + sums[1].*part) /
           static_cast<double>(rte_get_tsc_hz()) / static_cast<double>(count);
  };
  constexpr uint64_t kFrames = uint64_t{2} * kTurns * kFramesPerTurn;
  const double receive = nanoseconds(&Sums::receiving, kFrames);
  const double transmit = nanoseconds(&Sums::transmitting, kFrames);
  const double turn = nanoseconds(&Sums::passing, sums[0].passes + sums[1].passes);
  fmt::print(
      "receive {:.1f} ns a frame, transmit {:.1f} ns a frame, {:.0f} ns to pass a turn of {} "
      "frames on: at most {:.0f} Mpps\n",
      receive, transmit, turn, kFramesPerTurn,
      1e3 / (std::max(receive, transmit) + turn / kFramesPerTurn));
}

}  // namespace
}  // namespace braid

int main() try {
  braid::measure(std::filesystem::temp_directory_path() / fmt::format("braid-{}.pcap", getpid()));
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
