#include "dataplane/xdp/steering.h"

#include <spdlog/spdlog.h>

#include <bit>

#include "dataplane/lsp_ping/exchange.h"
#include "dataplane/tables/table_store.h"

namespace braid {

static_assert(sizeof(TunnelKey) == sizeof(SteeringKey) &&
              offsetof(TunnelKey, wire) == offsetof(SteeringKey, kind));
static_assert(Wire{kSteerIp} == Wire::kIp && Wire{kSteerGre} == Wire::kGre &&
              Wire{kSteerGreInUdp} == Wire::kGreInUdp &&
              Wire{kSteerMplsInUdp} == Wire::kMplsInUdp && Wire{kSteerEsp} == Wire::kEsp);
static_assert(kSteerProbePort == kProbePort);
static_assert(4 * (kMaxTunnels + kMaxJunctions) + (kMaxInterfaces + 1) * kMaxAddresses <=
              kMaxSteeringKeys);

namespace {

SteeringChanges steering_for(const EndpointChanges& changes) {
  SteeringChanges keys;
  const auto set = [&](const TunnelKey& key, bool wanted) {
    keys[std::bit_cast<SteeringChanges::key_type>(key)] = wanted;
  };
  for (const auto& [key, present] : changes.tunnels) set(key, present);
  for (const auto& [key, present] : changes.senders)
    set({key.addresses, key.v6, static_cast<Wire>(kSteerTooBig + raw(key.wire))}, present);
  for (const auto& [own, present] : changes.addresses)
    set(TunnelKey::of({.v6 = own.v6}, own, Wire{kSteerEchoReply}), present);
  return keys;
}

SteeringBytes key_of(SteeringKind kind, const IpAddress& address, auto detail) {
  SteeringKey key{.v6 = static_cast<uint8_t>(address.v6), .kind = static_cast<uint8_t>(kind)};
  std::ranges::copy(address.bytes(), key.addresses);
  store(&key.addresses[kSteerDetailAt], detail);
  return std::bit_cast<SteeringBytes>(key);
}

void complain_of(int result) {
  if (result == 0) return;
  spdlog::error("Linux gets some of Braid's packets, as XDP refuses: {}",
                std::generic_category().message(-result));
}

}  // namespace

void Steering::follow_tables(const EndpointChanges& changes, const TableStore& store,
                             bool is_shared) {
  const SteeringChanges keys = steering_for(changes);
  is_edge_stale_ |= changes.has_edge_changed;
  if (keys.empty() && !(is_shared && is_edge_stale_)) return;
  const std::scoped_lock lock(mutex_);
  for (const auto& [key, is_wanted] : keys)
    is_wanted ? void(for_all_[key] = true) : void(for_all_.erase(key));
  const bool reads_edge = is_shared && std::exchange(is_edge_stale_, false);
  if (reads_edge) read_edge(store);
  for (auto& [port, program] : programs_) {
    complain_of(program.interface->steer(keys));
    if (reads_edge) update(port, program);
  }
}

void Steering::read_edge(const TableStore& store) {
  const Edge& edge = store.edge();
  customers_.clear();
  for (const auto& [place, route] : edge.pseudowires)
    customers_[place] = Customer{.is_circuit = true};
  for (const auto& [place, interface] : edge.interfaces) {
    const auto host_vrf = edge.host_vrfs.find(interface.vrf);
    if (interface.vrf == VrfId::kDefault && place.inner_vlan != 0)
      customers_[place] = Customer{.is_core = true};
    if (interface.vrf != VrfId::kDefault)
      customers_[place] =
          Customer{.host_vrf = host_vrf == edge.host_vrfs.end() ? "" : host_vrf->second};
  }
  bfd_neighbors_.clear();
  for (const auto& [key, status] : store.links().sessions()) bfd_neighbors_.push_back(key);
}

void Steering::read_linux() {
  links_ = KernelLinks::read(questions_);
  addresses_ = read_kernel_addresses(questions_);
}

void Steering::follow_linux() {
  bool is_news = false;
  if (notifications_.listen([&](uint16_t, Bytes) { is_news = true; }) && !is_news) return;
  const std::scoped_lock lock(mutex_);
  if (std::ranges::none_of(programs_, [](const auto& each) { return each.second.takes_transit; }))
    return;
  read_linux();
  for (auto& [port, program] : programs_) update(port, program);
}

void Steering::attach(PortId port, SharedInterface& interface, const Mac& mac, bool takes_transit) {
  const std::scoped_lock lock(mutex_);
  if (takes_transit) read_linux();
  complain_of(interface.steer(for_all_));
  update(port, programs_[port] = Program{&interface, takes_transit});
  if (takes_transit) complain_of(interface.take_transit(mac));
}

void Steering::detach(PortId port) {
  const std::scoped_lock lock(mutex_);
  programs_.erase(port);
}

void Steering::update(PortId port, Program& program) const {
  SteeringChanges changes;
  const std::set<SteeringBytes> before =
      std::exchange(program.keys, keys_for(port, program.takes_transit));
  for (const SteeringBytes& key : before) changes[key] = false;
  for (const SteeringBytes& key : program.keys) {
    if (changes.erase(key) == 0) changes[key] = true;
  }
  complain_of(program.interface->steer(changes));
  if (program.takes_transit)
    complain_of(program.interface->set_places(places_for(port, program.interface->index())));
}

std::set<SteeringBytes> Steering::keys_for(PortId port, bool takes_transit) const {
  std::set<SteeringBytes> keys;
  for (const auto& [place, address] : bfd_neighbors_) {
    if (place.port == port)
      keys.insert(key_of(kSteerBfd, address, SteeringTags{place.vlan, place.inner_vlan}));
  }
  if (!takes_transit) return keys;
  for (const auto& [interface, all] : addresses_) {
    for (const IpPrefix& own : all)
      keys.insert(key_of(kSteerLinux, own.address, table_of(interface)));
  }
  return keys;
}

uint32_t Steering::table_of(unsigned interface) const {
  const std::string vrf = links_.vrf_of(interface);
  return vrf.empty() ? 0 : links_.at(links_.index_of(vrf)).table.value_or(0);
}

SteeringRole Steering::role_at(Place place, const std::string& linux_vrf) const {
  auto found = customers_.find({place.port});
  if (found == customers_.end() || !found->second.is_circuit) found = customers_.find(place);
  if (found == customers_.end()) found = customers_.find({place.port, place.vlan});
  if (found == customers_.end() || found->second.is_core)
    return linux_vrf.empty() ? kSteerTransit : kSteerNoTransit;
  if (found->second.is_circuit) return kSteerCircuit;
  return !linux_vrf.empty() && linux_vrf == found->second.host_vrf ? kSteerTransit : kSteerSealed;
}

SteeringPlaces Steering::places_for(PortId port, unsigned interface) const {
  SteeringPlaces places;
  for (const auto& [place, customer] : customers_) {
    if (place.port == port) places[{place.vlan, place.inner_vlan}] = {role_at(place, ""), 0};
  }
  for (const auto& [index, link] : links_) {
    const auto tags = links_.tags_of(index);
    if (!tags || tags->base != interface) continue;
    places[{tags->vlan, tags->inner_vlan}] = {
        role_at({port, tags->vlan, tags->inner_vlan}, links_.vrf_of(index)), table_of(index)};
  }
  return places;
}

}  // namespace braid
