#include "dataplane/tables/edge_store.h"

namespace braid {
namespace {

using Role = Attachment::Role;

PrefixKey host_key(VrfId vrf, const IpAddress& address) {
  return PrefixKey::of(vrf, address, address.bits());
}

/// Keeps no entry for a count of 0. Returns whether the key has come or gone.
bool add_to_count(auto& counts, const auto& key, int step) {
  const uint32_t now = counts[key] += step;
  if (now == 0) counts.erase(key);
  return now == (step > 0 ? 1U : 0U);
}

void put_or_erase(auto& map, const auto& key, const auto& optional) {
  if (optional) {
    map.insert_or_assign(key, *optional);
  } else {
    map.erase(key);
  }
}

bool is_customers(const Attachment& attachment) {
  return attachment.role == Role::kCustomer || attachment.role == Role::kPseudowire;
}

}  // namespace

EdgeStore::EdgeStore(Mirrored<PortTable>& ports, LinkStore& links, RouteStore& routes,
                     PrefixStore& prefixes)
    : ports_(ports),
      links_(links),
      routes_(routes),
      prefixes_(prefixes),
      vlans_(kMaxPorts * kVlans) {
  for (uint8_t port = 0; port < kMaxPorts; ++port) write_attachment({PortId{port}});
}

void EdgeStore::set_addresses(VrfId vrf, std::vector<IpAddress> addresses) {
  for (const IpAddress& address : addresses) count_address(vrf, address, 1);
  if (draft().addresses.contains(vrf)) {
    for (const IpAddress& old : draft().addresses.at(vrf)) count_address(vrf, old, -1);
  }
  edge_.edit([vrf, addresses = std::move(addresses)](Edge& edge) {
    edge.addresses[vrf] = addresses;
    if (addresses.empty()) edge.addresses.erase(vrf);
  });
}

void EdgeStore::set_host_vrf(VrfId vrf, std::string name) {
  endpoint_changes_.has_edge_changed = true;
  edge_.edit([vrf, name = std::move(name)](Edge& edge) {
    edge.host_vrfs[vrf] = name;
    if (name.empty()) edge.host_vrfs.erase(vrf);
  });
}

void EdgeStore::set_lag(PortId port, std::optional<LagSpec> lag) {
  PortTable table = ports_[raw(port)];
  table.member_count = 0;
  for (const LagSpec::Member& member : lag.value_or(LagSpec{}).members) {
    table.members[table.member_count] = member.port;
    table.share_of_member[table.member_count++] = member.share;
  }
  ports_.set(raw(port), table);
  edge_.edit([port, lag = std::move(lag)](Edge& edge) { put_or_erase(edge.lags, port, lag); });
}

void EdgeStore::count_tunnel_end(const IpAddress& address, int step) {
  count_address(VrfId::kDefault, address, step);
  edge_.edit([=](Edge& edge) { add_to_count(edge.tunnel_ends, address, step); });
}

void EdgeStore::set_interface(Place place, std::optional<InterfaceSpec> spec) {
  const auto count = [&](const InterfaceSpec& interface, int step) {
    count_interface(interface, step);
    if (interface.rules && interface.rules->tcp_mss != 0)
      clamping_by_port_[raw(place.port)] += step;
  };
  if (spec) count(*spec, 1);
  if (draft().interfaces.contains(place)) count(draft().interfaces.at(place), -1);
  edge_.edit(
      [place, spec = std::move(spec)](Edge& edge) { put_or_erase(edge.interfaces, place, spec); });
  write_attachment(place);
  changed_interfaces_.insert(place);
}

void EdgeStore::set_pseudowire(Place place, std::optional<Cell> route) {
  edge_.edit([=](Edge& edge) { put_or_erase(edge.pseudowires, place, route); });
  write_attachment(place);
}

void EdgeStore::set_neighbor_timers(Time refresh, Time retry) {
  edge_.edit([=](Edge& edge) {
    edge.neighbor_refresh = refresh;
    edge.neighbor_retry = retry;
  });
}

void EdgeStore::set_echo_sources(std::vector<IpPrefix> sources) {
  edge_.edit([sources = std::move(sources)](Edge& edge) { edge.echo_sources = sources; });
}

void EdgeStore::set_tunnel(const TunnelKey& key, std::optional<TunnelMatch> match) {
  endpoint_changes_.tunnels[key] = match.has_value();
  tunnels_.edit(
      [key, match = std::move(match)](TunnelIndex& index) { put_or_erase(index, key, match); });
}

Attachment EdgeStore::exchange_attachment(Place place, const Attachment& attachment) {
  if (place.inner_vlan == 0) {
    const size_t index = raw(place.port) * kVlans + place.vlan;
    const Attachment old = vlans_[index];
    if (old != attachment) vlans_.set(index, attachment);
    return old;
  }
  const uint32_t key = InnerAttachments::key_of(place.port, place.vlan, place.inner_vlan);
  const Attachment old =
      inner_vlans_.draft().contains(key) ? inner_vlans_.draft().at(key) : Attachment{};
  inner_vlans_.edit([=](InnerAttachments& all) {
    all[key] = attachment;
    if (attachment.role == Role::kUnset) all.erase(key);
  });
  return old;
}

void EdgeStore::write_attachment(Place place) {
  endpoint_changes_.has_edge_changed = true;
  Attachment attachment{};
  if (draft().pseudowires.contains(place)) {
    attachment = {.role = Role::kPseudowire, .pseudowire = draft().pseudowires.at(place)};
  } else if (draft().interfaces.contains(place)) {
    const InterfaceSpec& interface = draft().interfaces.at(place);
    const bool is_core = interface.vrf == VrfId::kDefault && interface.takes_labels;
    attachment = {.role = is_core ? Role::kCore : Role::kCustomer,
                  .vrf = interface.vrf,
                  .rules = interface.rules.get()};
  }
  const size_t port = raw(place.port);
  const Attachment old = exchange_attachment(place, attachment);
  customers_by_port_[port] += int{is_customers(attachment)} - int{is_customers(old)};

  PortTable table = ports_[port];
  table.faces_customers = customers_by_port_[port] > 0;
  // A customer must not reach the core by leaving the tag out.
  table.untagged = vlans_[port * kVlans];
  if (!table.faces_customers) table.untagged.role = Role::kCore;
  ports_.set(port, table);
}

void EdgeStore::count_own_route(const PrefixKey& prefix, Action action, int step) {
  if (add_to_count(own_routes_, std::pair(prefix, action), step)) stale_own_routes_.insert(prefix);
}

void EdgeStore::count_address(VrfId vrf, const IpAddress& address, int step) {
  count_own_route(host_key(vrf, address), Action::kLocal, step);
  count_endpoint(vrf, address, step);
}

void EdgeStore::count_endpoint(VrfId vrf, const IpAddress& address, int step) {
  if (vrf == VrfId::kDefault && add_to_count(default_addresses_, address, step))
    endpoint_changes_.addresses[address] = step > 0;
}

void EdgeStore::count_interface(const InterfaceSpec& interface, int step) {
  for (const IpPrefix& own : interface.addresses) {
    count_endpoint(interface.vrf, own.address, step);
    if (own.address.is_link_local()) continue;
    count_own_route(host_key(interface.vrf, own.address), Action::kLocal, step);
    count_own_route(PrefixKey::of(interface.vrf, own.address, own.length), Action::kResolve, step);
    if (own.address.v6 || own.length >= 31) continue;  // no broadcast address (RFC 3021)
    IpAddress broadcast = own.network().address;       // of either form (RFC 2644)
    count_own_route(host_key(interface.vrf, broadcast), Action::kMartian, step);
    store(broadcast.octets.data(),
          Be32(load<Be32>(broadcast.octets.data()).value() | UINT32_MAX >> own.length));
    count_own_route(host_key(interface.vrf, broadcast), Action::kMartian, step);
  }
}

std::optional<Action> EdgeStore::own_action(const PrefixKey& prefix) const {
  for (const Action action : {Action::kLocal, Action::kMartian, Action::kResolve}) {
    if (own_routes_.contains({prefix, action})) return action;
  }
  return std::nullopt;
}

void EdgeStore::write_own_route(const PrefixKey& prefix) {
  const std::optional<Action> action = own_action(prefix);
  if (!action) return prefixes_.set_own(prefix, Cell::kNoRoute);
  Cell& route = actions_[*action];
  if (route == Cell::kNoRoute) route = routes_.replace(Cell::kNoRoute, {.action = *action});
  prefixes_.set_own(prefix, route);
}

void EdgeStore::follow(const PrefixKey& prefix) {
  const IpPrefix block{prefix.address(), prefix.length};
  for (auto each = on_subnets_.lower_bound({prefix.vrf, prefix.v6, block.address});
       each != on_subnets_.end(); ++each) {
    const auto& [vrf, v6, address] = each->first;
    if (vrf != prefix.vrf || !block.contains(address)) return;
    follow(each->second);
  }
}

/// None unless the neighbour is a known host that needs a route.
std::optional<PrefixKey> EdgeStore::host_prefix(const NeighborKey& key) const {
  const std::optional<VrfId> vrf = draft().connected_vrf(key);
  if (!vrf || !links_.drafted_neighbors().contains(key) || own_action(host_key(*vrf, key.address)))
    return std::nullopt;
  // A host stands in for its subnet, so a longer prefix wins over it.
  for (uint8_t length = key.address.bits(); length > 0; --length) {
    const PrefixKey prefix = PrefixKey::of(*vrf, key.address, length);
    if (own_action(prefix)) break;
    if (prefixes_.configured(prefix) != Cell::kNoRoute) return std::nullopt;
  }
  return host_key(*vrf, key.address);
}

void EdgeStore::drop_host_if_outdated(const NeighborKey& key) {
  if (const std::optional<VrfId> vrf = published().connected_vrf(key))
    on_subnets_.erase({*vrf, key.address.v6, key.address});
  const auto found = hosts_.find(key);
  if (found == hosts_.end() || host_prefix(key) == found->second.prefix) return;
  prefixes_.set_own(found->second.prefix, Cell::kNoRoute);
  routes_.erase(found->second.route);
  links_.erase(found->second.link);
  hosts_.erase(found);
}

void EdgeStore::write_host(const NeighborKey& key) {
  const auto known = links_.drafted_neighbors().find(key);
  const std::optional<VrfId> vrf = draft().connected_vrf(key);
  if (known == links_.drafted_neighbors().end() || !vrf) return;
  on_subnets_[{*vrf, key.address.v6, key.address}] = key;
  const std::optional<PrefixKey> prefix = host_prefix(key);
  if (!prefix) return;

  const InterfaceSpec& interface = draft().interfaces.at(key.place);
  LinkSpec link{.port = key.place.port,
                .mac = known->second,
                .inner_vlan = key.place.inner_vlan,
                .tpid = interface.tpid.value_or(links_.drafted_tpid(key)),
                .marks_priority = interface.marks_priority};
  if (key.place.vlan != 0) link.vlan = key.place.vlan;
  if (const auto host = hosts_.find(key); host != hosts_.end()) {
    links_.change(host->second.link, link);
  } else if (hosts_.size() < kMaxHosts) {
    const LinkId id = links_.add(link);
    const Cell route = routes_.replace(Cell::kNoRoute, {.features = Route::kToHost,
                                                        .keys = {.start = KeyPolicy::Start::kIp},
                                                        .next_hops = {.hops = {{.link = id}}}});
    hosts_.emplace(key, Host{*prefix, id, route});
  }
  if (hosts_.contains(key)) prefixes_.set_own(*prefix, hosts_.at(key).route);
}

void EdgeStore::finish_draft(Tables& tables, Pacer& pacer) {
  for (const Place place : changed_interfaces_) {
    for (auto [each, end] = neighbors_at(links_.drafted_neighbors(), place); each != end; ++each)
      follow(each->first);
  }
  for (const PrefixKey& prefix : stale_own_routes_) {
    follow(prefix);
    pacer.step();
  }
  // A prefix can pass between a host and the node, or between two hosts, so the old ones go first.
  for (const NeighborKey& key : stale_hosts_) {
    drop_host_if_outdated(key);
    pacer.step();
  }
  for (const PrefixKey& prefix : std::exchange(stale_own_routes_, {})) {
    write_own_route(prefix);
    pacer.step();
  }
  for (const NeighborKey& key : std::exchange(stale_hosts_, {})) {
    write_host(key);
    pacer.step();
  }

  tables.vlans = vlans_.draft();
  tables.inner_vlans = inner_vlans_.draft().empty() ? nullptr : &inner_vlans_.draft();
  for (size_t port = 0; port < kMaxPorts; ++port)
    tables.clamping |= clamping_by_port_[port] > 0 ? Exits{1} << port : 0;
  tables.tunnels = tunnels_.draft().empty() ? nullptr : &tunnels_.draft();
}

void EdgeStore::publish() {
  edge_.publish();
  tunnels_.publish();
  inner_vlans_.publish();
}

void EdgeStore::recycle(Pacer& pacer) {
  edge_.recycle(pacer);
  tunnels_.recycle(pacer);
  vlans_.recycle(pacer);
  inner_vlans_.recycle(pacer);
}

}  // namespace braid
