// Each stage alone on one burst that stays in the cache: the processor's part of a frame's cost.
// perf/rates measures the whole daemon, cache misses included.
#include <benchmark/benchmark.h>

#include <random>

#include "dataplane/offline/flow_frame.h"
#include "dataplane/tables/table_store.h"
#include "pipelines/burst/plain_frame.h"
#include "pipelines/pipeline.h"
#include "pipelines/wire/ip.h"

namespace braid {
namespace {

struct Shape {
  const char* name;
  uint32_t next_hops;
  uint32_t outgoing_labels;
  uint32_t labels_below;
  bool entropy_label;
  bool ipv6;
};

constexpr std::array kShapes = {
    Shape{"swap", 1, 1, 0, false, false},       Shape{"pop", 1, 0, 0, false, false},
    Shape{"push", 1, 4, 0, false, false},       Shape{"entropy", 4, 1, 0, true, false},
    Shape{"five-tuple", 8, 1, 1, false, false}, Shape{"deep", 4, 1, 7, false, true},
};

/// A route and a frame for each place in a burst, which has been through the stages up to rewrite.
struct Fixture {
  explicit Fixture(std::span<const Shape> shapes) {
    store.set_port(PortId{0}, {.mtu = 1500, .promiscuous = true});
    for (LinkId& link : links) link = store.links().add({});
    frames.reserve(kBurstSize);
    for (size_t i = 0; i < kBurstSize; ++i) {
      const Shape& shape = shapes[random() % shapes.size()];
      const Label label{any_label()};
      store.set_route(label, route_for(shape));
      burst.mbuf[i] = frames.emplace_back(frame_for(shape, label)).mbuf();
    }
    store.commit();
    burst.size = kBurstSize;
    parse(burst, store.tables());
    look_up(burst, store.tables(), nullptr);
    entropy(burst, store.tables());
    balance(burst, store.tables());
  }

  uint32_t any_label() {
    return kFirstOrdinaryLabel + random() % (kLabelCount - kFirstOrdinaryLabel);
  }

  RouteSpec route_for(const Shape& shape) {
    RouteSpec route{.keys = {.max_depth = 16, .ip_depth = 16, .flags = 0x7F}};
    for (uint32_t n = 0; n < shape.next_hops; ++n) {
      route.next_hops.hops.push_back({.link = links[n]});
      route.next_hops.hops.back().labels.assign(shape.outgoing_labels, any_label());
    }
    return route;
  }

  std::vector<uint8_t> frame_for(const Shape& shape, Label top) {
    std::vector<Label> labels = {top};
    if (shape.entropy_label) labels.push_back(Label::kEntropyIndicator);
    for (uint32_t n = shape.entropy_label ? 1 : shape.labels_below; n > 0; --n)
      labels.push_back(Label{any_label()});
    std::vector<Entry> stack;
    stack.reserve(labels.size());
    for (const Label label : labels)
      stack.emplace_back(label, 0, stack.size() + 1 == labels.size(), 64);
    IpAddress address{.v6 = shape.ipv6};
    address.octets.fill(static_cast<uint8_t>(random()));
    return build_flow_frame(
        {}, {}, stack,
        FlowFields{.ip = {.source = address, .destination = address, .protocol = protocol::kUdp}});
  }

  Burst burst;
  TableStore store{1};
  std::mt19937 random{1};
  std::array<LinkId, 8> links{};
  std::vector<PlainFrame> frames;
};

template <class Stage>
void add(const std::string& name, std::span<const Shape> shapes, const Kernels& kernels,
         Stage stage) {
  benchmark::RegisterBenchmark(name.c_str(), [=](benchmark::State& state) {
    Fixture fixture(shapes);
    fixture.burst.kernels = &kernels;
    const Tables& tables = fixture.store.tables();
    while (state.KeepRunningBatch(kBurstSize)) {
      stage(fixture, tables);
      benchmark::ClobberMemory();
    }
  });
}

void add_stages(const std::string& name, std::span<const Shape> shapes) {
  for (const Kernels* kernels : usable_kernels()) {
    const auto timed = [&](const char* stage_name, auto stage) {
      add(stage_name + ("/" + name) + "/" + std::string(kernels->name), shapes, *kernels, stage);
    };
    timed("parse", [](Fixture& on, const Tables& tables) { parse(on.burst, tables); });
    timed("look_up", [](Fixture& on, const Tables& tables) {
      look_up(on.burst, tables, &on.store.counters().of_worker(0));
    });
    timed("entropy", [](Fixture& on, const Tables& tables) { entropy(on.burst, tables); });
    timed("balance", [](Fixture& on, const Tables& tables) { balance(on.burst, tables); });
    timed("rewrite", [](Fixture& on, const Tables& tables) {
      const auto lengths = on.burst.length;  // rewrite both changes and reads them
      rewrite(on.burst, tables);
      on.burst.length = lengths;
    });
  }
}

}  // namespace
}  // namespace braid

int main(int argc, char** argv) {
  for (const braid::Shape& shape : braid::kShapes) braid::add_stages(shape.name, {&shape, 1});
  braid::add_stages("mixed", braid::kShapes);
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
}
