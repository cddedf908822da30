#include "dataplane/tables/edge_store.h"

namespace braid {
namespace {

using Role = Attachment::Role;

PrefixKey host_key(VrfId vrf, const IpAddress& address) {
  return PrefixKey::of(vrf, address, address.bits());
}

std::map<PrefixKey, Action> own_routes_of(const EdgeSpec& spec) {
  std::map<PrefixKey, Action> routes;
  for (const auto& [place, interface] : spec.interfaces) {
    for (const IpPrefix& own : interface.addresses) {
      if (own.address.is_link_local()) continue;
      routes.emplace(PrefixKey::of(interface.vrf, own.address, own.length), Action::kResolve);
      if (!own.address.v6 && own.length < 31) {  // RFC 2644; a /31 has none (RFC 3021)
        IpAddress edge = own.network().address;
        routes.emplace(host_key(interface.vrf, edge), Action::kMartian);
        store(edge.octets.data(),
              Be32(load<Be32>(edge.octets.data()).value() | UINT32_MAX >> own.length));
        routes.emplace(host_key(interface.vrf, edge), Action::kMartian);
      }
      routes[host_key(interface.vrf, own.address)] = Action::kLocal;
    }
  }
  for (const auto& [vrf, addresses] : spec.addresses) {
    for (const IpAddress& address : addresses) routes[host_key(vrf, address)] = Action::kLocal;
  }
  return routes;
}

}  // namespace

EdgeStore::EdgeStore(Mirrored<PortTable>& ports, LinkStore& links, RouteStore& routes,
                     PrefixStore& prefixes)
    : ports_(ports),
      links_(links),
      routes_(routes),
      prefixes_(prefixes),
      vlans_(kMaxPorts * kVlans) {
  write_attachments();
}

void EdgeStore::set(EdgeSpec spec) {
  spec_ = std::make_shared<const EdgeSpec>(std::move(spec));
  write_attachments();
  write_own_routes();
}

void EdgeStore::write_attachments() {
  std::map<Place, Attachment> wanted;
  for (const auto& [place, interface] : spec_->interfaces) {
    wanted[place] = {.role = interface.vrf == VrfId::kDefault ? Role::kCore : Role::kCustomer,
                     .vrf = interface.vrf};
  }
  for (const auto& [place, route] : spec_->pseudowires)
    wanted[place] = {.role = Role::kPseudowire, .pseudowire = route};

  const auto write_vlan = [&](const Place& place, const Attachment& attachment) {
    const size_t index = raw(place.port) * kVlans + place.vlan;
    if (vlans_[index] != attachment) vlans_.set(index, attachment);
  };
  for (const auto& [place, attachment] : attachments_) {
    if (!wanted.contains(place)) write_vlan(place, {});
  }
  std::array<bool, kMaxPorts> faces_customers{};
  for (const auto& [place, attachment] : wanted) {
    write_vlan(place, attachment);
    faces_customers[raw(place.port)] |= attachment.role != Role::kCore;
  }
  for (size_t port = 0; port < kMaxPorts; ++port) {
    PortTable table = ports_[port];
    table.faces_customers = faces_customers[port];
    // A customer must not reach the core by leaving the tag out.
    table.untagged =
        faces_customers[port] ? vlans_[port * kVlans] : Attachment{.role = Role::kCore};
    ports_.set(port, table);
  }
  attachments_ = std::move(wanted);
}

Cell EdgeStore::route_that_does(Action action) {
  Cell& route = actions_[action];
  if (route == Cell::kNoRoute) route = routes_.replace(Cell::kNoRoute, {.action = action});
  return route;
}

void EdgeStore::write_own_routes() {
  const std::map<PrefixKey, Action> before = std::exchange(own_, own_routes_of(*spec_));
  std::vector<NeighborKey> outdated;
  for (const auto& [key, host] : hosts_) {
    if (host_prefix(key) != host.prefix) outdated.push_back(key);
  }
  for (const NeighborKey& key : outdated) drop_host(key);

  for (const auto& [key, action] : before) {
    if (!own_.contains(key)) prefixes_.set_own(key, Cell::kNoRoute);
  }
  for (const auto& [key, action] : own_) {
    const auto old = before.find(key);
    if (old == before.end() || old->second != action)
      prefixes_.set_own(key, route_that_does(action));
  }
  on_subnets_.clear();
  for (const auto& [key, mac] : links_.neighbors()) follow(key);
}

std::optional<PrefixKey> EdgeStore::host_prefix(const NeighborKey& key) const {
  const std::optional<VrfId> vrf = spec_->connected_vrf(key);
  if (!vrf || own_.contains(host_key(*vrf, key.address))) return std::nullopt;
  // A host stands in for its subnet, so a longer prefix wins over it.
  for (uint8_t length = key.address.bits(); length > 0; --length) {
    const PrefixKey prefix = PrefixKey::of(*vrf, key.address, length);
    if (own_.contains(prefix)) break;
    if (prefixes_.configured(prefix) != Cell::kNoRoute) return std::nullopt;
  }
  return host_key(*vrf, key.address);
}

void EdgeStore::drop_host(const NeighborKey& key) {
  const auto found = hosts_.find(key);
  if (found == hosts_.end()) return;
  prefixes_.set_own(found->second.prefix, Cell::kNoRoute);
  routes_.erase(found->second.route);
  links_.erase(found->second.link);
  hosts_.erase(found);
}

void EdgeStore::follow(const NeighborKey& key) {
  const auto known = links_.neighbors().find(key);
  if (const std::optional<VrfId> vrf = spec_->connected_vrf(key)) {
    on_subnets_.erase(host_key(*vrf, key.address));
    if (known != links_.neighbors().end()) on_subnets_.emplace(host_key(*vrf, key.address), key);
  }
  const std::optional<PrefixKey> prefix = host_prefix(key);
  if (known == links_.neighbors().end() || !prefix) return drop_host(key);

  LinkSpec link{.port = key.place.port, .mac = known->second};
  if (key.place.vlan != 0) link.vlan = key.place.vlan;
  if (const auto host = hosts_.find(key); host != hosts_.end())
    return links_.change(host->second.link, link);
  if (hosts_.size() == kMaxHosts) return;

  const LinkId id = links_.add(link);
  const Cell route = routes_.replace(Cell::kNoRoute, {.keys = {.start = KeyPolicy::Start::kIp},
                                                      .next_hops = {.hops = {{.link = id}}}});
  hosts_.emplace(key, Host{*prefix, id, route});
  prefixes_.set_own(*prefix, route);
}

void EdgeStore::follow(const PrefixKey& configured) {
  const IpPrefix block{configured.address(), configured.length};
  std::vector<NeighborKey> covered;
  for (auto each = on_subnets_.lower_bound({.octets = configured.octets});
       each != on_subnets_.end() && block.contains({each->first.octets, configured.v6}); ++each) {
    if (each->first.vrf == configured.vrf) covered.push_back(each->second);
  }
  for (const NeighborKey& key : covered) follow(key);
}

}  // namespace braid
