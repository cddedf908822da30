// Seeded tables with links, groups, tunnels and routes of every kind. The routes' features are
// drawn from the pipeline's own list, so a new one is here without a change, unless it needs more
// than a flag.
#pragma once

#include "dataplane/tables/table_store.h"
#include "pipelines/esp/association.h"
#include "pipelines/tables/tunnel.h"
#include "tests/unit/random_frames.h"

namespace braid {

struct RandomTables {
  using Start = KeyPolicy::Start;
  static constexpr uint16_t kMtu = 120;
  /// What a tunnel sends here is taken by a tunnel if it arrives again.
  static constexpr PortId kTunnelPort{3};

  RandomTables(uint32_t seed, unsigned workers) : store(workers), random(seed) {
    NodeTable node{.seed = HashSeed::from(seed),
                   .max_depth = 255,
                   .pipe_ttl = 255,
                   .pop_top_eli = random.one_in(2),
                   .explicit_null_is_pipe = random.one_in(4),
                   .propagates_tc = random.one_in(4)};
    if (random.one_in(5)) std::ranges::reverse(node.classes.tc_by_dscp);
    store.set_node(node);
    add_links();
    for (size_t n = 0; n < groups_.size(); ++n) groups_[n] = store.add_group(hops(n == 0 ? 0 : 1));
    add_tunnels();
    for (uint32_t n = 0; n < RandomFrames::kRoutes; ++n)
      store.set_route(Label{kFirstOrdinaryLabel + n}, label_route());
    if (random.one_in(2)) {  // scattered labels call for the index
      for (uint32_t n = 1; n < 8; ++n) store.set_route(Label{n << 17}, {.action = Action::kPop});
    }
    add_edge();
    store.commit();
  }

  KeyPolicy keys(Start start = Start::kStack) {
    const auto depth = [&] {
      return random.pick<uint8_t>({0, 1, 2, 3, 4, 5, 16, 16, 16, 16, 255});
    };
    return {depth(), depth(), static_cast<uint8_t>(random.one_in(2) ? 0x7F : random.below(128)),
            start};
  }

  /// Twelve are more runs than a bucket table has room for.
  HopSetSpec hops(size_t least_labels = 0) {
    HopSetSpec spec{.balance = random.one_in(4) ? Balance::kEquiBandwidth : Balance::kWeighted};
    for (int count = random.pick({1, 1, 1, 2, 3, 4, 12}); count > 0; --count) {
      const size_t depth = std::max(least_labels, random.pick<size_t>({0, 0, 1, 1, 1, 2, 5, 16}));
      spec.hops.push_back({.link = any_link(),
                           .share = static_cast<Share>(random.pick({1, 1, 1, 3, 0})),
                           .labels = labels(depth)});
    }
    return spec;
  }

  /// One that forwards what starts so.
  RouteSpec route(Start start) {
    const uint32_t drawn = features() & ~(Route::kStitch | Route::kEndsPseudowire);
    return route(start, start == Start::kEthernet ? drawn : drawn & ~kOfPseudowires);
  }

  RouteSpec label_route() {
    const uint32_t drawn = features();
    if (random.one_in(5)) {
      return {.action = Action::kPop, .features = drawn & ~kDerived, .operand = random.below(2)};
    }
    if ((drawn & Route::kStitch) != 0) {
      return route(random.pick({Start::kStack, Start::kPseudowire, Start::kControlWordPseudowire}),
                   drawn & ~Route::kEndsPseudowire);
    }
    if ((drawn & Route::kEndsPseudowire) != 0) {
      const CircuitSpec circuit{{PortId{0}, random.pick<uint16_t>({0, 4})},
                                random.one_in(2),
                                random.one_in(2),
                                random.one_in(2)};
      return {.features = Route::kEndsPseudowire,
              .next_hops = {.hops = {{.link = store.links().add(circuit)}}}};
    }
    return random.one_in(12) ? split_route(Start::kStack) : route(Start::kStack);
  }

  /// The untagged frames and VLAN 1 face the core, VLAN 2 a customer, and VLANs 3 and 5 are
  /// pseudowires.
  void add_edge() {
    store.set_neighbor_timers(std::chrono::seconds(1), std::chrono::milliseconds(1));
    const auto eighth = [](uint8_t first, bool v6) { return IpPrefix{{{first, 0, 0, 1}, v6}, 3}; };
    store.set_interface({PortId{0}, 0}, {.addresses = {eighth(32, false), eighth(32, true)}});
    store.set_interface({PortId{0}, 1}, {});
    const InterfaceRules rules{.tcp_mss = random.pick<uint16_t>({0, 0, 0, 500}),
                               .allowed_labels = {{16, 23}}};
    store.set_interface({PortId{0}, 2},
                        {.vrf = VrfId{1}, .rules = std::make_shared<const InterfaceRules>(rules)});
    store.set_interface({PortId{0}, 1, 2}, {.vrf = VrfId{1}});
    for (const uint16_t vlan : {3, 5})
      store.set_pseudowire({PortId{0}, vlan}, install(route(Start::kEthernet)));
    for (int n = 0; n < 16; ++n) {
      const IpPrefix prefix = eighth(static_cast<uint8_t>(random.below(256)), random.one_in(2));
      store.set_route(
          PrefixKey::of(static_cast<VrfId>(random.below(2)), prefix.address, 1 + random.below(3)),
          random.one_in(4) ? route_without_next_hops() : route(Start::kIp));
    }
  }

  Cell install(const RouteSpec& spec) { return store.routes().replace(Cell::kNoRoute, spec); }

  TableStore store;
  RandomFrames random;
  /// Plain, tagged, plain, down, a bundle, and then tunnels.
  std::vector<LinkId> links;

 private:
  /// The store sets these from other fields.
  static constexpr uint32_t kDerived = Route::kTakesIp | Route::kStartsPseudowire |
                                       Route::kInnerLabels | Route::kFixedTc | Route::kPoliced |
                                       Route::kPushPairs;
  static constexpr uint32_t kOfPseudowires = Route::kFlowLabel | Route::kControlWord |
                                             Route::kStripTag | Route::kStripInnerTag |
                                             Route::kAddTag;
  static constexpr size_t kFirstTunnel = 5;

  /// Often few, since one that a kernel leaves alone would hide what it does with the others.
  uint32_t features() {
    const auto odds = random.pick<uint32_t>({3, 8, 8, 30});
    uint32_t drawn = 0;
    for (const feature::Description& each : feature::kAll)
      drawn |= random.one_in(odds) ? each.flag : 0;
    return drawn;
  }

  RouteSpec route(Start start, uint32_t drawn) {
    RouteSpec spec{.features = drawn & ~kDerived,
                   .keys = keys(start),
                   .lsp = {random.one_in(2), random.pick<uint8_t>({0, 0, 1, 2}), random.one_in(4),
                           random.one_in(4)},
                   .pair_below = random.pick<uint8_t>({1, 1, 2, 3, kMaxPushedLabels}),
                   .operand = 99};
    if ((drawn & Route::kPushPairs) != 0) spec.labels_per_pair = 1 + random.below(4);
    if ((drawn & Route::kFixedTc) != 0) spec.fixed_tc = random.below(8);
    if ((drawn & Route::kPoliced) != 0)
      spec.policer = {1e5, 2000, random.pick({Excess::kForward, Excess::kMark, Excess::kDrop}), 5};
    if ((drawn & Route::kInnerLabels) != 0)
      spec.inner_labels = labels(1 + random.below(kMaxInnerLabels));

    const size_t least_labels = start == Start::kEthernet || (drawn & Route::kStitch) != 0 ? 1 : 0;
    const BucketTableId group = groups_[least_labels + random.below(groups_.size() - least_labels)];
    if (!spec.inner_labels.empty() || random.one_in(6)) {
      spec.group = group;
    } else {
      spec.next_hops = hops(least_labels);
      if (random.one_in(3)) spec.next_hops.backup = group;
    }
    return spec;
  }

  RouteSpec route_without_next_hops() {
    using enum Action;
    return {.action = random.pick(
                {kLocal, kLocal, kBlackhole, kProhibit, kLookUp, kLookUp, kLookUpConnected}),
            .operand = random.below(2)};
  }

  RouteSpec split_route(Start start) {
    HopSetSpec spec = hops();
    spec.hops.push_back({.link = LinkId::kHere});
    return {.action = Action::kSplit, .keys = keys(start), .group = store.add_group(spec)};
  }

  LinkId any_link() { return links[random.below(random.one_in(4) ? links.size() : kFirstTunnel)]; }

  /// Half of them have a route here.
  absl::InlinedVector<uint32_t, 4> labels(size_t count) {
    absl::InlinedVector<uint32_t, 4> all(count);
    for (uint32_t& label : all)
      label = kFirstOrdinaryLabel + random.below(random.one_in(2) ? RandomFrames::kRoutes : 999999);
    return all;
  }

  void add_links() {
    store.set_port(PortId{0}, {.mtu = kMtu, .promiscuous = true});
    store.set_port(PortId{1}, {.mtu = kMtu, .shutdown = true});
    store.set_port(kTunnelPort, {.mtu = 2 * kMtu, .tx_queues = 2});
    LinkStore& all = store.links();
    for (uint32_t unused = random.pick({0U, 0U, 13U, FirstLinks::kCount - 3}); unused > 0; --unused)
      all.add({});
    links = {all.add({}),
             all.add(LinkSpec{.mac = {2, 1},
                              .vlan = 7,
                              .inner_vlan = random.pick<uint16_t>({0, 0, 8}),
                              .tpid = random.pick({ethertype::kVlan, ethertype::kServiceVlan}),
                              .marks_priority = random.one_in(2)}),
             all.add(LinkSpec{.mac = {2, 2}}), all.add(LinkSpec{.port = PortId{1}})};
    links.push_back(all.add(
        BundleSpec{.components = {.hops = {{.link = links[0]}, {.link = links[1]}}},
                   .capabilities = {.widest = keys(), .default_to_multipath = random.one_in(2)}}));
  }

  static std::shared_ptr<const Association> association() {
    auto sequences = std::make_shared<Sequences>(0, 0);
    sequences->make_window();
    sequences->set_limit(UINT32_MAX);
    return std::make_shared<const Association>(256, Buffer(20, 7), true, sequences);
  }

  void add_tunnels() {
    const LinkId under = store.links().add(LinkSpec{.port = kTunnelPort});
    for (const Wire wire : {Wire::kIp, Wire::kGre, Wire::kGreInUdp, Wire::kMplsInUdp}) {
      const bool v6 = random.one_in(3);
      Encapsulation tunnel{.source = {{198, 51, 100, raw(wire)}, v6},
                           .destination = {{203, 0, 113, 1}, v6},
                           .wire = wire,
                           .entropy_in_key = wire == Wire::kGre && random.one_in(2),
                           .entropy_in_flow_label = random.one_in(2),
                           .udp_checksum = v6,
                           .is_protected = random.one_in(4),
                           .under = random.one_in(6) ? links[kFirstTunnel - 1] : under};
      TunnelMatch match{
          .route = install(tunnel_route(wire)), .wire = wire, .is_protected = tunnel.is_protected};
      if (tunnel.is_protected) {
        tunnel.outbound = association();
        match.inbound = {association()};
      }
      tunnel.prepare();
      store.set_tunnel(
          TunnelKey::of(tunnel.source, tunnel.destination, tunnel.is_protected ? Wire::kEsp : wire),
          match);
      links.push_back(store.links().add(std::make_shared<const Encapsulation>(tunnel)));
    }
  }

  /// A tunnel's packets end here, pass through, or both.
  RouteSpec tunnel_route(Wire wire) {
    const Start start =
        is_in_udp(wire) ? Start::kIp : random.pick({Start::kGreKey, Start::kTunnelled});
    if (random.one_in(2)) return {.action = Action::kPop, .keys = keys(start)};
    return random.one_in(3) ? split_route(start) : route(start);
  }

  std::array<BucketTableId, 3> groups_{};  // only the first has next hops without labels
};

}  // namespace braid
