// How long one DAG takes to plan, backups included, on 1,000 nodes and 5,000 links.
#include <benchmark/benchmark.h>

#include <random>

#include "controllers/paths/planner.h"

namespace braid::controller {
namespace {

/// Each link joins nodes up to `reach` apart on a ring, so a small reach makes long paths.
Network ring_network(uint32_t reach) {
  constexpr uint32_t kNodes = 1000;
  std::mt19937 random(reach);
  Network network;
  for (NodeId node = 0; node < kNodes; ++node) network.nodes.push_back({std::to_string(node)});
  for (uint32_t n = 0; n < 5 * kNodes; ++n) {
    const NodeId far = (n + 1 + (n < kNodes ? 0 : random() % reach)) % kNodes;
    network.links.push_back({std::to_string(n),
                             {n % kNodes, far},
                             static_cast<Length>(10 * (1 + random() % 3)),
                             1e4 * static_cast<double>(1 + random() % 4)});
  }
  return network;
}

void plan_dag(benchmark::State& state, Sharing sharing, bool loose) {
  const Topology topology{ring_network(state.range(0)),
                          {{.name = "t",
                            .ingresses = {0, 7, 900, 950},
                            .egresses = {450, 500, 550, 600},
                            .slack = state.range(1),
                            .loose = loose,
                            .bandwidth_mbps = 1000,
                            .sharing = sharing}}};
  Plan plan;
  while (state.KeepRunning()) plan = make_plan(topology);
  state.counters["junctions"] = static_cast<double>(plan.tunnels[0].dag.junctions.size());
  state.counters["links"] = static_cast<double>(plan.tunnels[0].parts().size());
}

void sizes(benchmark::internal::Benchmark* benchmark) {
  benchmark->ArgNames({"reach", "slack"})
      ->ArgsProduct({{20, 998}, {0, 30, 100, 100'000}})
      ->Unit(benchmark::kMillisecond);
}

BENCHMARK_CAPTURE(plan_dag, strict, Sharing::kEcmp, false)->Apply(sizes);
BENCHMARK_CAPTURE(plan_dag, loose, Sharing::kEcmp, true)->Apply(sizes);
BENCHMARK_CAPTURE(plan_dag, least_utilization, Sharing::kLeastUtilization, false)->Apply(sizes);

}  // namespace
}  // namespace braid::controller

BENCHMARK_MAIN();
