// The time from the detection of a failure until a worker sends nothing more that way, while the
// control thread is busy with batches; and the time that it then takes to rewrite the buckets.
#include <benchmark/benchmark.h>

#include <random>
#include <thread>

#include "dataplane/offline/flow_frame.h"
#include "dataplane/tables/table_store.h"
#include "pipelines/burst/plain_frame.h"
#include "pipelines/pipeline.h"

namespace braid {
namespace {

using Clock = std::chrono::steady_clock;

class Node {
 public:
  /// The arguments are the number of routes, and whether each has shares of its own.
  explicit Node(const benchmark::State& state)
      : routes_(state.range(0)), own_shares_(state.range(1) != 0) {
    for (uint8_t n = 0; n < 4; ++n) {
      store.set_port(PortId{n}, {.mtu = 1500, .promiscuous = true});
      links_[n] = store.links().add(LinkSpec{.port = PortId{n}});
    }
    put_routes(routes_);
  }

  void put_routes(uint32_t count) {
    for (uint32_t n = 0; n < std::min(count, routes_); ++n) {
      RouteSpec spec{.keys = {.max_depth = 2}};
      for (const LinkId link : links_) {
        const auto share = static_cast<Share>(own_shares_ ? 1000 + random_() % 60000 : 1);
        spec.next_hops.hops.push_back({.link = link, .share = share, .labels = {200}});
      }
      store.set_route(Label{kFirstOrdinaryLabel + n}, spec);
    }
    store.commit();
  }

  void set_port_down(bool down) {
    store.outages().set(PortId{3}, down);
    store.outages().announce();
  }

  void settle() {
    store.follow_changes();
    store.commit();
  }

  std::vector<PlainFrame> any_frames() const {
    static std::minstd_rand random;
    std::vector<PlainFrame> frames;
    while (frames.size() < kBurstSize) {
      const std::array stack = {
          Entry(static_cast<Label>(kFirstOrdinaryLabel + random() % routes_), 0, false, 64),
          Entry(static_cast<Label>(kFirstOrdinaryLabel + random() % 100'000), 0, true, 64)};
      frames.emplace_back(build_flow_frame({}, {}, stack, std::nullopt));
    }
    return frames;
  }

  /// Whether every frame left, and by another port than the one that fails.
  bool avoids_the_port(std::vector<PlainFrame>& frames, const Tables& tables) {
    burst_.size = kBurstSize;
    for (size_t i = 0; i < kBurstSize; ++i) burst_.mbuf[i] = frames[i].mbuf();
    forward(burst_, tables, store.counters().of_worker(0));
    return std::ranges::none_of(
        burst_.link, [&](LinkId link) { return link == links_[3] || link == LinkId::kNone; });
  }

  TableStore store{1};

 private:
  Burst burst_;
  uint32_t routes_;
  bool own_shares_;
  std::array<LinkId, 4> links_{};
  std::minstd_rand random_;
};

void local_repair(benchmark::State& state) {
  Node node(state);
  const std::jthread control([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) node.put_routes(10'000);
  });
  Readers::Reader reader(node.store.readers(), 0);
  double longest = 0;
  while (state.KeepRunning()) {
    std::vector<PlainFrame> frames = node.any_frames();
    const Clock::time_point detected = Clock::now();
    node.set_port_down(true);
    if (!node.avoids_the_port(frames, reader.next())) state.SkipWithError("a frame was lost");
    const double seconds = std::chrono::duration<double>(Clock::now() - detected).count();
    state.SetIterationTime(seconds);
    longest = std::max(longest, seconds);
    node.set_port_down(false);
  }
  state.counters["longest_us"] = longest * 1e6;
}

void rewrite_buckets(benchmark::State& state) {
  Node node(state);
  while (state.KeepRunning()) {
    node.set_port_down(true);
    node.settle();
    state.PauseTiming();
    node.set_port_down(false);
    node.settle();
    state.ResumeTiming();
  }
}

void table_sizes(benchmark::internal::Benchmark* cases) {
  cases->ArgNames({"routes", "own_shares"})
      ->Args({1, 0})
      ->Args({1'000'000, 0})
      ->Args({1'000'000, 1});
  cases->Unit(benchmark::kMicrosecond);
}

BENCHMARK(local_repair)->Apply(table_sizes)->UseManualTime()->Iterations(10'000);
BENCHMARK(rewrite_buckets)->Apply(table_sizes)->Iterations(3);

}  // namespace
}  // namespace braid

BENCHMARK_MAIN();
