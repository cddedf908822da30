#pragma once

#include "dataplane/tables/table_store.h"
#include "pipelines/burst/plain_frame.h"
#include "pipelines/pipeline.h"
#include "tests/unit/random_frames.h"

namespace braid {

/// Routes of every kind for the labels that RandomFrames favours, and bursts of its frames.
struct RandomNode {
  static constexpr uint16_t kMtu = 120;

  explicit RandomNode(uint32_t seed, unsigned workers = 1) : store(workers), random(seed) {
    store.set_node({.seed = HashSeed::from(seed),
                    .max_depth = 255,
                    .pipe_ttl = 255,
                    .pop_top_eli = random.one_in(2)});
    store.set_port(PortId{0}, {.mtu = kMtu, .promiscuous = true});
    store.set_port(PortId{1}, {.mtu = kMtu, .shutdown = true});
    LinkStore& all = store.links();
    for (uint32_t unused = random.pick({0U, 0U, 13U, FirstLinks::kCount - 3}); unused > 0; --unused)
      all.add({});
    links = {all.add({}), all.add(LinkSpec{.vlan = 7}), all.add({}),
             all.add(LinkSpec{.port = PortId{1}})};
    links.push_back(all.add(
        BundleSpec{.components = {.hops = {{.link = links[0]}, {.link = links[1]}}},
                   .capabilities = {.widest = keys(), .default_to_multipath = random.one_in(2)}}));
    for (uint32_t n = 0; n < RandomFrames::kRoutes; ++n)
      store.set_route(Label{kFirstOrdinaryLabel + n}, label_route());
    if (random.one_in(2)) {  // scattered labels call for the index
      for (uint32_t n = 1; n < 8; ++n) store.set_route(Label{n << 17}, {.action = Action::kPop});
    }
    add_edge();
    store.commit();
  }

  KeyPolicy keys(KeyPolicy::Start start = KeyPolicy::Start::kStack) {
    const auto depth = [&] {
      return random.pick<uint8_t>({0, 1, 2, 3, 4, 5, 16, 16, 16, 16, 255});
    };
    return {depth(), depth(), static_cast<uint8_t>(random.one_in(2) ? 0x7F : random.below(128)),
            start};
  }

  RouteSpec route(KeyPolicy::Start start, std::initializer_list<Route::Feature> features,
                  size_t least_labels) {
    RouteSpec spec{.keys = keys(start),
                   .pair_below = static_cast<uint8_t>(1 + random.below(3)),
                   .operand = 99};
    for (const Route::Feature feature : features)
      spec.features |= feature_if(random.one_in(3), feature);
    for (uint32_t hops = 1 + random.below(4); hops > 0; --hops) {
      NextHopSpec& hop = spec.next_hops.hops.emplace_back();
      hop.link = links[random.below(links.size())];
      hop.labels.assign(std::max(least_labels, random.pick<size_t>({0, 0, 1, 1, 1, 2, 16})), 1000);
    }
    return spec;
  }

  RouteSpec label_route() {
    using Start = KeyPolicy::Start;
    if (random.one_in(5)) {
      return {.action = Action::kPop,
              .features = feature_if(random.one_in(3), Route::kPipeTtl) |
                          feature_if(random.one_in(3), Route::kPropagateTc),
              .operand = random.below(2)};
    }
    if (random.one_in(8)) {
      const CircuitSpec circuit{{PortId{0}, random.pick<uint16_t>({0, 4})},
                                random.one_in(2),
                                random.one_in(2),
                                random.one_in(2)};
      return {.features = Route::kEndsPseudowire,
              .next_hops = {.hops = {{.link = store.links().add(circuit)}}}};
    }
    if (random.one_in(8)) {
      RouteSpec stitch = route(random.pick({Start::kPseudowire, Start::kControlWordPseudowire}),
                               {Route::kFlowLabel, Route::kPushPair}, 1);
      stitch.features |= Route::kStitch;
      return stitch;
    }
    return route(Start::kStack,
                 {Route::kPipeTtl, Route::kPopPair, Route::kPushPair, Route::kPropagateTc}, 0);
  }

  /// The untagged frames and VLAN 1 face the core, VLAN 2 a customer, and VLAN 3 is a pseudowire.
  void add_edge() {
    store.set_neighbor_timers(std::chrono::seconds(1), std::chrono::milliseconds(1));
    const auto eighth = [](uint8_t first, bool v6) { return IpPrefix{{{first, 0, 0, 1}, v6}, 3}; };
    store.set_interface({PortId{0}, 0}, {.addresses = {eighth(32, false), eighth(32, true)}});
    store.set_interface({PortId{0}, 1}, {});
    store.set_interface({PortId{0}, 2}, {.vrf = VrfId{1}});
    store.set_pseudowire(
        {PortId{0}, 3},
        store.routes().replace(Cell::kNoRoute, route(KeyPolicy::Start::kEthernet,
                                                     {Route::kControlWord, Route::kFlowLabel,
                                                      Route::kPushPair, Route::kStripTag},
                                                     1)));
    for (int n = 0; n < 16; ++n) {
      const IpPrefix prefix = eighth(static_cast<uint8_t>(random.below(256)), random.one_in(2));
      store.set_route(
          PrefixKey::of(static_cast<VrfId>(random.below(2)), prefix.address, 1 + random.below(3)),
          random.one_in(6) ? RouteSpec{.action = Action::kLocal}
                           : route(KeyPolicy::Start::kIp,
                                   {Route::kPipeTtl, Route::kPushPair, Route::kFixedHash}, 0));
    }
  }

  void receive(uint32_t count) {
    frames.clear();
    frames.reserve(count);
    for (uint32_t i = 0; i < count; ++i) burst.mbuf[i] = frames.emplace_back(random.next()).mbuf();
    burst.size = count;
  }

  /// Copies of one frame, since some kernels serve only bursts of like frames. They may take two
  /// routes, and in a few a bit has changed, the end is cut off, or the headroom is small.
  void receive_alike(uint32_t count) {
    const std::vector<uint8_t> model = random.next();
    const auto odds = random.pick<uint32_t>({2, 20, 200});
    constexpr size_t kLabelsEnd = kEthernetSize + 2;
    const uint32_t other_route = random.one_in(2) ? random.below(RandomFrames::kRoutes) << 4 : 0;
    frames.clear();
    frames.reserve(count);
    for (uint32_t i = 0; i < count; ++i) {
      std::vector<uint8_t> frame = model;
      if (frame.size() > kLabelsEnd && random.one_in(2)) frame[kLabelsEnd] ^= other_route;
      if (!frame.empty() && random.one_in(odds))
        frame[random.below(frame.size())] ^= 1U << random.below(8);
      if (random.one_in(8 * odds)) frame.resize(random.below(frame.size() + 1));
      const uint16_t headroom = random.one_in(odds) ? random.below(20) : RTE_PKTMBUF_HEADROOM;
      burst.mbuf[i] = frames.emplace_back(frame, headroom).mbuf();
    }
    burst.size = count;
  }

  /// Either kind of burst, and often a full one.
  void receive_any() {
    const uint32_t count = random.one_in(3) ? kBurstSize : 1 + random.below(kBurstSize);
    random.one_in(3) ? receive(count) : receive_alike(count);
  }

  Burst burst;
  TableStore store;
  RandomFrames random;
  std::vector<LinkId> links;
  std::vector<PlainFrame> frames;
};

}  // namespace braid
