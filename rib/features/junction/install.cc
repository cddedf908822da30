#include "rib/features/junction/install.h"

#include "pipelines/entropy/hash.h"
#include "rib/features/fec/fec.h"
#include "rib/features/junction/reservations.h"
#include "rib/features/junction/rules.h"
#include "rib/features/junction/shape.h"
#include "rib/features/link/adaptive.h"
#include "rib/features/link/servers.h"
#include "rib/features/next_hop/rules.h"
#include "rib/features/policer/policer.h"
#include "rib/features/tunnel/adjacencies.h"
#include "rib/features/vrf/vrf.h"

namespace braid {
namespace {

bool encapsulates(const v1::Junction& junction) {
  return is_ip_tunnel(junction.type()) && is_ingress(junction);
}

/// At an ingress, each nhop has a tunnel adjacency, which also pushes its `via_labels`.
void enter_ip_tunnel(State& state, const v1::Junction& junction, const NextHops& hops,
                     HopSetSpec& spec) {
  for (int n = 0; n < hops.size(); ++n) {
    NextHopSpec& hop = spec.hops[n];
    Encapsulation encapsulation = encapsulation_of(junction);
    encapsulation.labels.assign(hop.labels.begin(), hop.labels.end());
    const auto adjacency = TunnelAdjacency::of_junction(junction.tunnel_id(), hops[n].link());
    hop = {.link = adjacency.put(state, std::move(encapsulation), hop.link), .share = hop.share};
  }
}

/// Every next hop, with its share in the split.
HopSetSpec hops_for(const State& state, const ActiveJunction& active, const Shape::Split& split) {
  const HopSetSpec all = hop_set_of(state, active.next_hops());
  HopSetSpec spec;
  for (int n = 0; n < active.next_hops_size(); ++n) {
    const auto share = split.find(active.next_hops(n).link());
    spec.hops.emplace_back(all.hops[n]).share =
        static_cast<Share>(share == split.end() ? 0 : share->second);
  }
  if (split.contains(""))
    spec.hops.push_back({.link = LinkId::kHere, .share = static_cast<Share>(split.at(""))});
  return spec;
}

/// Returns the next hops that can get traffic.
std::vector<ServerSpec::Hop> put_groups(State& state, const ActiveJunction& active,
                                        bool enters_tunnel, BucketTableId& group,
                                        BucketTableId& backup) {
  const Shape shape(active.in_force());
  const auto own = shape.splits.find("");
  HopSetSpec hops = own == shape.splits.end() ? hop_set_of(state, active.next_hops())
                                              : hops_for(state, active, own->second);
  HopSetSpec backups = hop_set_of(state, active.backup_next_hops());
  if (enters_tunnel) {
    enter_ip_tunnel(state, active.in_force(), active.next_hops(), hops);
    enter_ip_tunnel(state, active.in_force(), active.backup_next_hops(), backups);
  }
  if (active.has_in_force() && shape.egress_share)
    hops.hops.push_back({.link = LinkId::kHere, .share = static_cast<Share>(*shape.egress_share)});
  if (!backups.hops.empty() || backup != BucketTableId{}) {
    state.tables.change_group(made(state, backup), backups);
    hops.backup = backup;
  }
  if (hops.hops.size() > 1)
    set_balance(state, active.in_force().balance(), hops, kJunctions.title(active.tunnel_id()));
  state.tables.change_group(made(state, group), hops);

  std::vector<ServerSpec::Hop> used;
  for (const HopSetSpec* set : {&hops, &backups}) {
    for (const NextHopSpec& hop : set->hops) {
      if (hop.share != Share{0})
        used.push_back({hop.link, static_cast<uint8_t>(hop.labels.size())});
    }
  }
  return used;
}

LspAttributes attributes_of(const v1::Junction& junction) {
  return Demand{.lsp = junction.has_multipath() ? &junction.multipath() : nullptr}.attributes();
}

/// Of what arrives from a phop.
RouteSpec spec_of(const State& state, const v1::Junction& junction, BucketTableId group) {
  const LspAttributes lsp = attributes_of(junction);
  RouteSpec spec{
      .action = Shape(junction).action(),
      .features = feature_if(junction.ttl_model() != v1::TTL_MODEL_UNIFORM, Route::kPipeTtl) |
                  feature_if(junction.propagate_tc(), Route::kPropagateTc),
      .keys = state.drafted->capabilities.keys_for(lsp),
      .lsp = lsp,
      .operand = raw(vrf_id(state, junction.vrf()))};
  if (spec.action != Action::kPop) spec.group = group;
  return spec;
}

void put_labels(State& state, const ActiveJunction& active, BucketTableId group,
                const FecBinding& binding) {
  const Shape shape(active.in_force());
  const RouteSpec whole = spec_of(state, active.in_force(), group);
  for (const internal::HeldLabel& held : active.labels()) {
    RouteSpec spec = whole;
    const auto split = shape.splits.find(held.holder());
    if (whole.group && split != shape.splits.end())
      spec.next_hops = hops_for(state, active, split->second);
    if (!spec.next_hops.hops.empty()) spec.group.reset();
    // With all its own links down, it is better off on the others than lost.
    if (!spec.group && !shape.egress_share) spec.next_hops.backup = group;
    state.tables.set_route(Label{held.label()}, spec);
    state.tables.mailbox().fecs().set(Label{held.label()}, binding);
  }
}

/// The tunnel's header counts as the first entry of the stack that it carries. Where ordered
/// aggregates lie inside, its entropy field may have been made from below them, and is no key.
KeyPolicy keys_of_ip_tunnel(const v1::Junction& junction, uint8_t oa_depth) {
  using Start = KeyPolicy::Start;
  if (junction.without_entropy() != v1::WITHOUT_ENTROPY_INSPECT || oa_depth == 1)
    return {.flags = KeyPolicy::kIpv4 | KeyPolicy::kIpv6, .start = Start::kIp};
  if (oa_depth > 1)
    return {static_cast<uint8_t>(oa_depth - 1), 0, KeyPolicy::kEntropyLabel, Start::kTunnelled};
  const KeyPolicy keys = outer_keys(junction.type());
  if (keys.start != Start::kTunnelled || !attributes_of(junction).ip_forbidden) return keys;
  return {keys.max_depth, 0, KeyPolicy::kEntropyLabel, keys.start};
}

void match_ip_tunnel(State& state, const v1::Junction& junction, BucketTableId group, Cell& route) {
  RouteSpec spec = spec_of(state, junction, group);
  // The labels of an LSP that it steps into take the outer packet's TTL.
  spec.features =
      feature_if(junction.without_entropy() == v1::WITHOUT_ENTROPY_SPRAY && spec.lsp.oa_depth == 0,
                 Route::kRandomHash);
  spec.keys = keys_of_ip_tunnel(junction, state.drafted->capabilities.oa_depth_of(spec.lsp));
  route = state.tables.routes().replace(route, spec);

  const Encapsulation ends = encapsulation_of(junction);
  Termination termination{.keys = {TunnelKey::of(ends.source, ends.destination, ends.wire)},
                          .match = {.route = route,
                                    .wire = ends.wire,
                                    .takes_zero_checksum = junction.zero_checksum(),
                                    .gre_key = ends.gre_key,
                                    .key_is_entropy = ends.entropy_in_key}};
  // A transit junction also carries a protected tunnel between its two addresses.
  if (spec.action == Action::kForward) {
    termination.keys.push_back(TunnelKey::of(ends.source, ends.destination, Wire::kEsp));
  } else {
    termination.own_address = ends.destination;
  }
  terminate(state, Terminator::kJunction, junction.tunnel_id(), std::move(termination));
}

void unmatch_ip_tunnel(State& state, const std::string& tunnel_id, Cell& route) {
  state.tables.routes().erase(std::exchange(route, Cell::kNoRoute));
  terminate(state, Terminator::kJunction, tunnel_id, {});
}

void erase_group(State& state, BucketTableId& group) {
  if (group != BucketTableId{}) state.tables.erase_group(std::exchange(group, {}));
}

struct ActiveJunctionKind final : DerivedKind<ActiveJunction> {
  constexpr ActiveJunctionKind()
      : DerivedKind("the version in force of junction", kFirstDerivedNumber) {}

  Key key(const ActiveJunction& active) const override { return active.tunnel_id(); }
  std::string key_text(const Key& key) const override { return quote(key.bytes()); }

  void relate(const ActiveJunction& active, Relations& relations) const override {
    relate_references(active.in_force(), false, relations);
    relate_reservations(active, relations);
    const bool is_twofold = encapsulates(active.in_force()) && !active.in_force().phops().empty();
    if (!active.next_hops().empty())
      count_if_adaptive(active.in_force().balance(), relations, is_twofold ? 2 : 1);
    for (const NextHops* hops : {&active.next_hops(), &active.backup_next_hops()}) {
      relate_next_hops(*hops, false, relations);
      for (const v1::NextHop& hop : *hops) {
        relations.claims(kJunctionsOnLinks, hop.link());
        if (encapsulates(active.in_force()))
          TunnelAdjacency::of_junction(active.tunnel_id(), hop.link()).count(relations);
      }
    }
  }

  void check_in(const View& view, const ActiveJunction& active) const override {
    view.find(kJunctions, active.tunnel_id());  // which ends the check if that was refused
    require_references(view, active.in_force());
  }

  void install_all(State& state, const Plan& plan) const override {
    Kind::install_all(state, plan);
    install_reservations(state, plan);
  }

  void install(State& state, const ActiveJunction& active) const override {
    const v1::Junction& junction = active.in_force();
    InstalledJunction& installed = state.part<InstalledJunctions>().edit(active.tunnel_id());
    ServerSpec server{.hops = put_groups(state, active, encapsulates(junction), installed.group,
                                         installed.backup),
                      .lsp = attributes_of(junction),
                      .fixed_entropy = label_standing_for(active.tunnel_id()),
                      .pushes_pair = junction.multipath().entropy_label_used()};
    server.group = installed.group;
    offer_server(state, active.tunnel_id(), is_ingress(junction) ? server : ServerSpec());
    const FecBinding binding{.own = junction.has_fec() ? std::optional(fec_of(junction.fec()))
                                                       : std::nullopt};
    state.tables.mailbox().fecs().set(installed.group, binding);
    const Cell policer = state.tables.routes().replace_shared_policer(
        installed.policer, junction.has_ingress_bandwidth()
                               ? std::optional(policer_of(junction.ingress_bandwidth()))
                               : std::nullopt);
    const auto attributes = std::tuple(server.lsp, server.pushes_pair, policer);
    if (auto held = std::tie(installed.lsp, installed.uses_entropy_label, installed.policer);
        held != attributes) {
      held = attributes;
      state.stale_topics.emplace_back(&kJunctionAttributes, active.tunnel_id());
    }

    const bool is_ip = is_ip_tunnel(junction.type());
    if (!is_ip || junction.phops().empty() || !junction.ingress()) {
      erase_group(state, installed.transit_group);
      erase_group(state, installed.transit_backup);
    }
    if (is_ip && !junction.phops().empty()) {
      // What passes through a transit ingress has its headers already.
      if (junction.ingress())
        put_groups(state, active, false, installed.transit_group, installed.transit_backup);
      return match_ip_tunnel(state, junction,
                             junction.ingress() ? installed.transit_group : installed.group,
                             installed.route);
    }
    unmatch_ip_tunnel(state, active.tunnel_id(), installed.route);
    if (active.has_in_force() && !is_ip) put_labels(state, active, installed.group, binding);
  }

  void remove(State& state, const Key& key) const override {
    InstalledJunction junction = state.part<InstalledJunctions>().erase(key.bytes());
    offer_server(state, key.bytes(), {});
    state.tables.routes().replace_shared_policer(junction.policer, std::nullopt);
    unmatch_ip_tunnel(state, key.bytes(), junction.route);
    state.tables.mailbox().fecs().set(junction.group, {});
    for (BucketTableId group :
         {junction.group, junction.backup, junction.transit_group, junction.transit_backup})
      erase_group(state, group);
  }
} constexpr kActiveJunctionKind;

}  // namespace

const KindOf<ActiveJunction>& kActiveJunctions = kActiveJunctionKind;

}  // namespace braid
