#pragma once

#include "dataplane/tables/table_store.h"
#include "pipelines/pipeline.h"
#include "pipelines/plain_frame.h"
#include "tests/unit/random_frames.h"

namespace braid {

/// Routes of every kind for the labels that RandomFrames favours, and bursts of its frames.
struct RandomNode {
  static constexpr uint16_t kMtu = 200;

  explicit RandomNode(uint32_t seed) : random(seed) {
    store.set_node({.seed = HashSeed::from(seed),
                    .max_depth = 255,
                    .pipe_ttl = 255,
                    .pop_top_eli = random.one_in(2)});
    store.set_port(PortId{0}, {.mtu = kMtu, .promiscuous = true});
    store.set_port(PortId{1}, {.mtu = kMtu, .shutdown = true});
    links = {store.add_link({}), store.add_link({.vlan = 7}), store.add_link({}),
             store.add_link({.port = PortId{1}})};
    for (uint32_t n = 0; n < RandomFrames::kRoutes; ++n)
      store.set_route(Label{kFirstOrdinaryLabel + n}, route());
    store.commit();
  }

  RouteSpec route() {
    const auto depth = [&] {
      return random.pick<uint8_t>({0, 1, 2, 3, 4, 5, 16, 16, 16, 16, 255});
    };
    RouteSpec spec{.action = random.one_in(5) ? Action::kPop : Action::kForward,
                   .pipe_ttl = random.one_in(3),
                   .pop_entropy_pair = random.one_in(2),
                   .keys = {depth(), depth(),
                            static_cast<uint8_t>(random.one_in(2) ? 0x7F : random.below(128))}};
    for (uint32_t hops = spec.action == Action::kPop ? 0 : 1 + random.below(4); hops > 0; --hops) {
      NextHopSpec& hop = spec.next_hops.hops.emplace_back();
      hop.link = links[random.below(links.size())];
      hop.labels.assign(random.pick<size_t>({0, 0, 1, 1, 1, 2, 16}), 1000);
    }
    return spec;
  }

  void receive(uint32_t count) {
    frames.clear();
    frames.reserve(count);
    for (uint32_t i = 0; i < count; ++i) burst.mbuf[i] = frames.emplace_back(random.next()).mbuf();
    burst.size = count;
  }

  Burst burst;
  TableStore store{1};
  RandomFrames random;
  std::vector<LinkId> links;
  std::vector<PlainFrame> frames;
};

}  // namespace braid
