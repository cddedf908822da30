// Every kind of change that the control thread makes, at random.
#pragma once

#include "dataplane/lsp_ping/fec.h"
#include "dataplane/workers/tap.h"
#include "pipelines/esp/association.h"
#include "pipelines/tables/tunnel.h"
#include "tests/unit/random_node.h"

namespace braid {

class Churn {
 public:
  explicit Churn(RandomNode& node) : node_(node), store_(node.store), random_(node.random) {
    store_.set_port(kTunnelPort, {.mtu = 1500});
    under_tunnel_ = store_.links().add(LinkSpec{.port = kTunnelPort});
    change_link();
    change_group();
    rekey();
  }

  void draft_one() {
    static constexpr std::array kChanges = {
        &Churn::change_label, &Churn::change_group, &Churn::change_prefixes,
        &Churn::change_link,  &Churn::flap,         &Churn::rekey,
        &Churn::change_node,  &Churn::police,       &Churn::change_edge};
    (this->*kChanges.at(random_.below(kChanges.size())))();
  }

  /// What leaves here ends the tunnel if it arrives again.
  static constexpr PortId kTunnelPort{2};

 private:
  // The other labels are anyone's.
  static constexpr Label kGroupLabel{16}, kLinkLabel{17}, kTunnelLabel{18}, kPolicedLabel{19};

  RouteSpec any_route() { return node_.route(KeyPolicy::Start::kStack); }
  static RouteSpec route_over(LinkId link) {
    return {.next_hops = {.hops = {{.link = link, .labels = {20}}}}};
  }

  void change_label() {
    const Label label{20 + random_.below(RandomFrames::kRoutes - 4)};
    store_.set_route(label, node_.label_route());
    if (random_.one_in(4)) store_.erase_route(label);
    store_.mailbox().fecs().set(label, {.own = Fec::of_label(Fec::kNil, raw(label))});
  }

  void change_group() {
    if (group_ && random_.one_in(2)) return store_.change_group(*group_, node_.hops());
    const auto old = std::exchange(group_, store_.add_group(node_.hops()));
    store_.set_route(kGroupLabel, {.keys = node_.keys(), .group = group_});
    if (old) store_.erase_group(*old);
  }

  /// Enough for the index to grow, and for a VRF to gain and lose its direct table.
  void change_prefixes() {
    if (random_.one_in(12)) {
      for (const PrefixKey& key : std::exchange(prefixes_, {})) store_.erase_route(key);
    }
    for (int n = 0; n < 40; ++n) {
      IpAddress address{.v6 = random_.one_in(4)};
      store(address.octets.data(), random_.below(UINT32_MAX));
      const auto key = PrefixKey::of(VrfId::kDefault, address, random_.pick({8, 8, 10, 24, 28}));
      prefixes_.insert(key);
      store_.set_route(key, node_.route(KeyPolicy::Start::kIp));
    }
  }

  void change_link() {
    const LinkSpec spec{.mac = {2, static_cast<uint8_t>(random_.below(256))}};
    store_.links().change(node_.links[0], spec);
    const LinkId old = std::exchange(link_, store_.links().add(spec));
    store_.set_route(kLinkLabel, route_over(link_));
    if (old != LinkId::kNone) store_.links().erase(old);
  }

  void flap() {
    store_.set_port(PortId{1}, {.mtu = RandomNode::kMtu, .shutdown = random_.one_in(3)});
    store_.outages().set(PortId{1}, random_.one_in(2));
    store_.outages().announce();
  }

  void rekey() {
    const Buffer key(20, static_cast<uint8_t>(++spi_));
    const auto association = [&] {
      auto sequences = std::make_shared<Sequences>(0, 0);
      sequences->make_window();
      sequences->set_limit(UINT32_MAX);
      return std::make_shared<const Association>(spi_, key, true, sequences);
    };
    Encapsulation sender{.source = {{192, 0, 2, 1}},
                         .destination = {{192, 0, 2, 2}},
                         .wire = Wire::kGre,
                         .is_protected = true,
                         .outbound = association(),
                         .under = under_tunnel_};
    sender.prepare();
    const auto spec = std::make_shared<const Encapsulation>(sender);
    if (tunnel_adjacency_ == LinkId::kNone) tunnel_adjacency_ = store_.links().add(spec);
    store_.links().change(tunnel_adjacency_, spec);
    store_.set_route(kTunnelLabel, route_over(tunnel_adjacency_));

    tunnel_end_ = store_.routes().replace(tunnel_end_, {.action = Action::kPop});
    store_.set_tunnel(TunnelKey::of(sender.source, sender.destination, Wire::kEsp),
                      {.route = tunnel_end_,
                       .wire = Wire::kGre,
                       .is_protected = true,
                       .inbound = {association()}});
  }

  void change_node() {
    store_.set_node({.seed = HashSeed::from(random_.below(9)), .max_depth = 16, .pipe_ttl = 9});
    TableStore::PuntRates rates{};
    rates.fill(random_.pick({100, 100'000}));
    store_.set_punt_rates(rates);
    store_.set_taps(random_.one_in(2) ? std::make_shared<const Taps>() : nullptr);
  }

  void police() {
    RouteSpec spec = any_route();
    spec.policer = {random_.pick({1e3, 1e9}), 16384, random_.pick({Excess::kDrop, Excess::kMark})};
    store_.set_route(kPolicedLabel, spec);
  }

  void change_edge() {
    node_.add_edge();
    store_.mailbox().post({{PortId{0}, 0}, {{32, 0, 0, 2}}},
                          random_.one_in(2) ? std::optional(Mac{2}) : std::nullopt);
  }

  RandomNode& node_;
  TableStore& store_;
  RandomFrames& random_;
  std::optional<BucketTableId> group_;
  std::set<PrefixKey> prefixes_;
  LinkId link_ = LinkId::kNone;
  LinkId under_tunnel_ = LinkId::kNone;
  LinkId tunnel_adjacency_ = LinkId::kNone;
  Cell tunnel_end_ = Cell::kNoRoute;
  uint32_t spi_ = 256;
};

}  // namespace braid
