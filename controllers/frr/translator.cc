#include "controllers/frr/translator.h"

#include <spdlog/spdlog.h>

#include "common/addresses.h"

namespace braid::frr {
namespace {

/// Under half of the node's limit, since each replay makes them anew beside the old ones.
constexpr size_t kMaxGroups = 30000;
constexpr size_t kMaxInnerLabels = 4;
constexpr uint32_t kBelowAllLabels = 16;

bool has_gateway(const Paths& paths) {
  return std::ranges::any_of(paths.hops, [](const Hop& hop) { return hop.gateway.has_value(); });
}

const Hop* first_labelled(const std::vector<Hop>& hops) {
  const auto found = std::ranges::find_if(hops, [](const Hop& hop) { return !hop.labels.empty(); });
  return found == hops.end() ? nullptr : &*found;
}

bool is_leak(const Paths& paths) {
  return !has_gateway(paths) && first_labelled(paths.hops) == nullptr;
}

RouteKey key_of_peer(const LdpPseudowire& wire) {
  return {.table = RT_TABLE_MAIN, .prefix = {wire.peer, wire.peer.bits()}};
}

bool is_of_igp(uint8_t protocol) { return protocol == RTPROT_ISIS || protocol == RTPROT_OSPF; }

void name_prefix_sid(const IpPrefix& prefix, uint8_t protocol, v1::Fec& fec) {
  fec.mutable_prefix_sid()->set_prefix(format_prefix(prefix));
  fec.mutable_prefix_sid()->set_igp(protocol == RTPROT_ISIS ? v1::IGP_ISIS : v1::IGP_OSPF);
}

void push_entropy_label(auto& route) {
  route.set_entropy_label(true);
  route.mutable_entropy()->set_below(kBelowAllLabels);  // a backup has more of them
}

std::string make_discard(uint8_t type, v1::IpRoute& out) {
  if (type == RTN_BLACKHOLE) out.set_discard(v1::DISCARD_BLACKHOLE);
  if (type == RTN_UNREACHABLE) out.set_discard(v1::DISCARD_UNREACHABLE);
  if (type == RTN_PROHIBIT) out.set_discard(v1::DISCARD_PROHIBIT);
  return out.discard() == v1::DISCARD_NONE ? fmt::format("it is of type {}", type) : "";
}

}  // namespace

Translator::Translator(const ZebraRoutes& routes, std::vector<IpPrefix> entropy_egresses,
                       std::string run)
    : routes_(routes), entropy_egresses_(std::move(entropy_egresses)), run_(std::move(run)) {}

void Translator::follow(ZebraRoutes::Changes changes) {
  bool have_hosts_changed = false;
  bool have_peers_changed = false;
  for (const RouteKey& key : changes.routes) {
    const ZebraRoutes::Route* route = routes_.find(key);
    igp_routes_.erase(key);
    if (route != nullptr && is_of_igp(route->protocol)) igp_routes_.insert(key);
    if (!key.is_host()) continue;
    const bool is_host = route != nullptr && route->protocol != RTPROT_BGP;
    have_peers_changed |=
        std::ranges::count(facts_.pseudowires, key.prefix.address, &LdpPseudowire::peer) != 0;
    have_hosts_changed |= is_host ? (hosts_.insert(key), true) : hosts_.erase(key) != 0;
  }
  std::erase_if(changes.sets, [&](SetId id) {
    const bool is_gone = routes_.find(id) == nullptr;
    if (is_gone) shared_.erase(id);
    return is_gone;
  });
  changed_.merge(changes.routes);
  if (have_hosts_changed || !changes.sets.empty()) settle(false, changes.sets);
  for (const LdpPseudowire& wire : facts_.pseudowires) {
    const ZebraRoutes::Route* route = routes_.find(key_of_peer(wire));
    have_peers_changed |= route != nullptr && changes.sets.contains(route->set);
  }
  if (have_peers_changed) hold_pseudowires();
}

void Translator::follow(LinuxView linux_view) {
  if (linux_view == linux_view_) return;
  linux_view_ = std::move(linux_view);
  const Interfaces before = std::exchange(interfaces_, Interfaces(linux_view_, objects_));
  std::ranges::set_symmetric_difference(before.local_routes, interfaces_.local_routes,
                                        std::inserter(changed_, changed_.end()));
  const auto old_vrfs = std::exchange(vrfs_, linux_view_.vrfs());
  for (const auto& [table, name] : vrfs_) {
    if (old_vrfs.contains(table) && old_vrfs.at(table) == name) continue;
    for (auto each = routes_.all().lower_bound({table});
         each != routes_.all().end() && each->first.table == table; ++each)
      changed_.insert(each->first);
  }
  settle(true);
}

void Translator::follow(VtyFacts facts) {
  facts_ = std::move(facts);
  changed_.insert(igp_routes_.begin(), igp_routes_.end());
  settle(true);
}

void Translator::end_replay() {
  if (!std::exchange(has_seen_replay_, true)) hold_pseudowires();
}

void Translator::settle(bool has_view_changed, const std::set<SetId>& changed_sets) {
  Egresses egresses(routes_, hosts_, facts_);
  const bool affects_all = has_view_changed || egresses != egresses_;
  egresses_ = std::move(egresses);

  // A set that keeps its group needs no word about its routes.
  std::set<SetId> with_new_routes = changed_sets;
  const auto share_anew = [&](SetId id, Shared& old) {
    Shared now = share(routes_.find(id)->paths, old.group, old.route);
    if (now.problem == old.problem &&
        now.route.SerializeAsString() == old.route.SerializeAsString()) {
      with_new_routes.erase(id);
    } else {
      with_new_routes.insert(id);
    }
    old = std::move(now);
  };
  for (auto& [id, shared] : shared_) {
    if (affects_all || changed_sets.contains(id)) share_anew(id, shared);
  }
  if (!with_new_routes.empty()) {
    for (const auto& [key, route] : routes_.all()) {
      if (with_new_routes.contains(route.set)) changed_.insert(key);
    }
  }
  for (const auto& [key, uses] : own_uses_) {
    const ZebraRoutes::Route* route = routes_.find(key);
    if (affects_all || (route != nullptr && changed_sets.contains(route->set)))
      changed_.insert(key);
  }
  if (affects_all) hold_pseudowires();
}

Translator::Shared Translator::share(Paths paths, const Held& old_group,
                                     const v1::IpRoute& old_route) {
  if (is_leak(paths) || !paths.problem.empty()) return {.problem = "its routes decide"};
  for (Hop& hop : paths.hops) hop.gateway = egresses_.gateway_of(hop);
  Shared shared;
  std::vector<Hop> hops = paths.hops;
  Labels inner;
  const Backup* backup = nullptr;
  if (auto transport = egresses_.transport_of(hops)) {
    hops = std::move(transport->hops);
    inner = std::move(transport->inner);
    backup = backup_of(transport->egress);
    // The pair goes between the group's labels and the route's.
    if (accepts_entropy_labels(transport->egress) && first_labelled(hops) != nullptr &&
        inner.size() <= kMaxInnerLabels) {
      push_entropy_label(shared.route);
      shared.route.mutable_labels()->Add(inner.begin(), inner.end());
      inner.clear();
    }
  }
  if (!old_group && objects_.count(Kind::kGroup) >= kMaxGroups) {
    NextHops own = make_next_hops(paths.hops, nullptr, {}, linux_view_, objects_);
    shared = {.problem = own.problem, .uses = std::move(own.uses)};
    own.describe(shared.route);
    return shared;
  }
  NextHops next_hops = make_next_hops(hops, backup, inner, linux_view_, objects_);
  if (!next_hops.problem.empty()) return {.problem = next_hops.problem};

  // Routes change in later batches than their group, so it stays only if their labels do.
  const bool keeps_group = old_group &&
                           std::ranges::equal(old_route.labels(), shared.route.labels()) &&
                           old_route.entropy_label() == shared.route.entropy_label();
  shared.route.set_group(keeps_group ? old_group->name
                                     : fmt::format("frr-{}-{}", run_, ++groups_made_));
  v1::Config config;
  v1::Group& group = *config.add_groups();
  group.set_name(shared.route.group());
  next_hops.describe(group);
  shared.group = objects_.hold(Kind::kGroup, shared.route.group(), std::move(config),
                               std::move(next_hops.uses));
  shared.problem = shared.group->refusal;
  return shared;
}

void Translator::hold_pseudowires() {
  for (const auto& [label, held] : pseudowires_) changed_.insert({.label = label});
  pseudowires_.clear();
  dead_pseudowires_.clear();
  for (const LdpPseudowire& wire : facts_.pseudowires) {
    const RouteKey peer = key_of_peer(wire);
    const ZebraRoutes::Route* route = routes_.find(peer);
    const auto place = linux_view_.place_of(linux_view_.links.index_of(wire.circuit));
    if (!place)
      spdlog::warn("pseudowire {} needs an l2vpn with one other member, an interface of Braid's",
                   wire.name);
    if (!place) continue;
    NextHops hops;
    if (route != nullptr && wire.local_label != 0) {
      // On a next hop without an LSP, the pseudowire's label would go to a router in between.
      std::vector<Hop> labelled = routes_.paths_of(*route).hops;
      std::erase_if(labelled, [&](const Hop& hop) {
        return hop.labels.empty() && hop.gateway && !facts_.has_lsp(wire.peer, *hop.gateway);
      });
      hops = make_next_hops(labelled, backup_of(peer), {wire.remote_label}, linux_view_, objects_);
    }
    const bool is_up = !hops.hops.empty();
    // The node may have it from an earlier run, and its route may be yet to come.
    if (!is_up && wire.local_label != 0 && !has_seen_replay_) continue;
    if (!is_up) hops = make_dead_end(place->port, objects_);

    const std::string name = "frr-" + wire.name;
    v1::Config config;
    v1::Pseudowire& out = *config.add_pseudowires();
    out.set_name(name);
    place->describe(out);
    hops.describe(out);
    out.set_control_word(wire.control_word);
    out.set_tagged(wire.tagged);
    // Under the top label, which on a repair path need not be the egress's.
    out.set_entropy_label(accepts_entropy_labels(peer) && hops.backup_group.empty());
    (is_up ? pseudowires_[wire.local_label] : dead_pseudowires_.emplace_back()) =
        objects_.hold(Kind::kPseudowire, name, std::move(config), std::move(hops.uses));
    if (is_up) changed_.insert({.label = wire.local_label});
  }
}

std::string Translator::add_route(const RouteKey& key, v1::ApplyRequest& batch) {
  own_uses_.erase(key);
  const ZebraRoutes::Route* route = routes_.find(key);
  const bool is_local = interfaces_.local_routes.contains(key);
  if (key.is_label() && pseudowires_.contains(key.label)) {
    v1::LabelRoute& out = *batch.mutable_put()->add_label_routes();
    out.set_label(key.label);
    out.mutable_pop()->set_pseudowire(pseudowires_.at(key.label)->name);
    return {};
  }
  if (!has_route(key)) return add_deletion(key, batch), "";
  if (!is_local && routes_.paths_of(*route) == Paths{}) return {};  // until its next hops come

  std::string problem;
  if (key.is_label()) {
    v1::LabelRoute out;
    problem = make_label_route(key, *route, out);
    if (problem.empty()) *batch.mutable_put()->add_label_routes() = std::move(out);
  } else if (!vrfs_.contains(key.table) || key.has_source) {
    return key.has_source ? "it depends on the source address" : "no VRF has its table";
  } else {
    v1::IpRoute& out = *batch.mutable_put()->add_ip_routes();
    out.set_local(is_local);
    if (!is_local) problem = make_ip_route(key, *route, out);
    out.set_prefix(format_prefix(key.prefix));
    out.set_vrf(vrfs_.at(key.table));
    if (!problem.empty()) batch.mutable_put()->mutable_ip_routes()->RemoveLast();
  }
  if (!problem.empty()) add_deletion(key, batch);
  return problem;
}

std::string Translator::give_own_hops(const RouteKey& key, const Paths& paths, auto& out) {
  NextHops hops = make_next_hops(paths.hops, backup_of(key), {}, linux_view_, objects_);
  hops.describe(out);
  own_uses_[key] = std::move(hops.uses);
  return hops.problem;
}

std::string Translator::make_ip_route(const RouteKey& key, const ZebraRoutes::Route& route,
                                      v1::IpRoute& out) {
  const Paths& paths = routes_.paths_of(route);
  if (paths.type != RTN_UNICAST) return make_discard(paths.type, out);
  if (!paths.problem.empty()) return paths.problem;
  if (is_leak(paths)) return own_uses_[key], make_leak(key, paths.hops.at(0), out);

  std::string problem;
  const Hop* labelled = first_labelled(paths.hops);
  if (is_of_igp(route.protocol) && backup_of(key) != nullptr) {
    problem = give_own_hops(key, paths, out);
    if (labelled != nullptr && accepts_entropy_labels(key)) push_entropy_label(out);
  } else {
    const auto [place, is_new] = shared_.try_emplace(route.set);
    if (is_new) place->second = share(paths, nullptr, {});
    out = place->second.route;
    problem = place->second.problem;
  }
  if (labelled == nullptr || !is_of_igp(route.protocol) || !facts_.is_known) return problem;
  if (facts_.ldp_remote_labels.contains({key.prefix, labelled->labels.back()})) {
    out.mutable_fec()->set_ldp(format_prefix(key.prefix));
  } else {
    name_prefix_sid(key.prefix, route.protocol, *out.mutable_fec());
  }
  return problem;
}

/// zebra leaks a VRF's own subnets by a route to its device, or to one of its interfaces.
std::string Translator::make_leak(const RouteKey& key, const Hop& hop, v1::IpRoute& out) const {
  const bool is_whole = linux_view_.is_vrf_device(hop.interface);
  const std::string vrf = linux_view_.links.vrf_of(hop.interface);
  if (!is_whole && !linux_view_.place_of(hop.interface))
    return fmt::format("interface {} is not Braid's", linux_view_.name_of(hop.interface));
  if (vrf == vrfs_.at(key.table))
    return fmt::format("it has no gateway on {}", linux_view_.name_of(hop.interface));
  out.mutable_lookup()->set_vrf(vrf);
  out.mutable_lookup()->set_connected(!is_whole);
  return {};
}

std::string Translator::make_label_route(const RouteKey& key, const ZebraRoutes::Route& route,
                                         v1::LabelRoute& out) {
  const Paths& paths = routes_.paths_of(route);
  own_uses_[key];
  out.set_label(key.label);
  if (!paths.problem.empty()) return paths.problem;
  if (paths.type != RTN_UNICAST) return fmt::format("it is of type {}", paths.type);

  const Hop* labelled = first_labelled(paths.hops);
  const RouteKey* egress = labelled == nullptr ? nullptr : egresses_.by_label(*labelled);
  if (route.protocol == kLdpProtocol && facts_.ldp_local_labels.contains(key.label)) {
    out.mutable_fec()->set_ldp(format_prefix(facts_.ldp_local_labels.at(key.label)));
  } else if (is_of_igp(route.protocol) && egress != nullptr) {
    name_prefix_sid(egress->prefix, route.protocol, *out.mutable_fec());
  }
  if (const Hop& hop = paths.hops.at(0);
      !hop.gateway && hop.labels.empty() && linux_view_.is_vrf_device(hop.interface)) {
    out.mutable_pop()->set_vrf(linux_view_.links.vrf_of(hop.interface));
    return {};
  }
  return give_own_hops(key, paths, out);
}

void Translator::add_deletion(const RouteKey& key, v1::ApplyRequest& batch) const {
  if (key.is_label()) return batch.mutable_delete_()->add_label_routes(key.label);
  if (!vrfs_.contains(key.table) || key.has_source) return;
  v1::IpRouteKey& out = *batch.mutable_delete_()->add_ip_routes();
  out.set_prefix(format_prefix(key.prefix));
  out.set_vrf(vrfs_.at(key.table));
}

/// Braid has its subnets and own addresses from Linux, and forwards nothing that stays on a link.
bool Translator::is_left_out(const RouteKey& key, const ZebraRoutes::Route& route) const {
  if (key.is_label()) return false;
  const Paths& paths = routes_.paths_of(route);
  const IpAddress& start = key.prefix.address;
  const auto is_subnet = [&](const Hop& hop) {
    return !hop.gateway && (linux_view_.is_connected(hop.interface, key.prefix) ||
                            !linux_view_.place_of(hop.interface));
  };
  return (route.protocol == RTPROT_KERNEL && paths.type == RTN_UNICAST &&
          std::ranges::all_of(paths.hops, is_subnet)) ||
         start.is_link_local() || start.is_multicast();
}

bool Translator::has_route(const RouteKey& key) const {
  const ZebraRoutes::Route* route = routes_.find(key);
  return (route != nullptr && !is_left_out(key, *route)) ||
         interfaces_.local_routes.contains(key) ||
         (key.is_label() && pseudowires_.contains(key.label));
}

const Backup* Translator::backup_of(const RouteKey& key) const {
  const auto found = facts_.backups.find(key);
  return found == facts_.backups.end() ? nullptr : &found->second;
}

bool Translator::accepts_entropy_labels(const RouteKey& egress) const {
  return egress.is_host() && std::ranges::any_of(entropy_egresses_, [&](const IpPrefix& block) {
           return block.contains(egress.prefix.address);
         });
}

std::string Translator::title(const RouteKey& key) const {
  if (key.is_label()) return fmt::format("label {}", key.label);
  const std::string prefix = format_prefix(key.prefix);
  if (!vrfs_.contains(key.table)) return fmt::format("{} in table {}", prefix, key.table);
  return key.table == RT_TABLE_MAIN ? prefix : fmt::format("{} in {}", prefix, vrfs_.at(key.table));
}

void Translator::touch_all() {
  for (const auto& [key, object] : objects_.all()) objects_.touch(*object);
  for (const auto& [key, route] : routes_.all()) changed_.insert(changed_.end(), key);
  changed_.insert(interfaces_.local_routes.begin(), interfaces_.local_routes.end());
  for (const auto& [label, held] : pseudowires_) changed_.insert({.label = label});
}

}  // namespace braid::frr
