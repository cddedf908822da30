#include "rib/features/tunnel/tunnel.h"

#include "rib/features/link/link.h"
#include "rib/features/tunnel/ends.h"
#include "rib/features/tunnel/secrets.h"
#include "rib/features/vrf/vrf.h"

namespace braid {
namespace {

struct InstalledKey {
  bool inbound = false;
  uint32_t spi = 0;
  std::string fingerprint;  // empty while the key is missing
};

struct InstalledTunnel {
  Encapsulation sender;
  Cell route{};
  std::vector<InstalledKey> keys;
};
struct InstalledTunnels : Installed<std::string, InstalledTunnel> {};

struct AnnouncedKeys : Part {
  std::map<std::string, std::set<std::tuple<bool, uint32_t, v1::KeyState>>> by_tunnel;
  uint64_t revision = 0;  // of the ledger
  bool are_stale = false;
};

void check_association(const v1::SecurityAssociation& association) {
  require_range("spi", association.spi(), 256, UINT32_MAX);  // RFC 4303 §2.1
}

void check_esp(const v1::Esp& esp) {
  if (esp.has_outbound()) check_inside("outbound", [&] { check_association(esp.outbound()); });
  if (esp.inbound_size() > 4) throw Problem("inbound", "there are more than 4");
  std::set<uint32_t> seen;
  check_each("inbound", esp.inbound(), [&](const v1::SecurityAssociation& association) {
    check_association(association);
    if (!seen.insert(association.spi()).second) throw Problem("spi", "it is given twice");
  });
}

std::vector<Arrival> arrivals_of(const v1::Tunnel& tunnel) {
  std::vector<Arrival> all = {
      {tunnel.destination(), tunnel.source(), wire_of(tunnel.type()), gre_key_in(tunnel)}};
  if (tunnel.has_esp()) all.push_back({tunnel.destination(), tunnel.source(), Wire::kEsp});
  return all;
}

void put_on_link(State& state, const TunnelAdjacency& adjacency) {
  const InstalledLink& link = state.part<InstalledLinks>().drafted(adjacency.link);
  const auto component = link.components.find(adjacency.component);
  // One whose component is gone has no user left, or the plan would have been refused.
  if (!adjacency.component.empty() && component == link.components.end()) return;
  adjacency.put(state, state.part<InstalledTunnels>().drafted(adjacency.tunnel).sender,
                adjacency.component.empty() ? link.id : component->second);
}

void open_keys(KeyRing& ring, const v1::Tunnel& tunnel, InstalledTunnel& installed,
               TunnelMatch& match) {
  installed.keys.clear();
  for_each_association(tunnel, [&](const v1::SecurityAssociation& settings, bool inbound) {
    const KeyLedger::Opened opened = ring.open(tunnel.name(), settings, inbound);
    installed.keys.push_back({inbound, settings.spi(), opened.fingerprint});
    if (!inbound) installed.sender.outbound = opened.association;
    if (inbound && opened.association) match.inbound.push_back(opened.association);
  });
}

std::vector<v1::AssociationStatus> describe_keys(const State& state, const std::string& tunnel) {
  std::vector<v1::AssociationStatus> all;
  for (const InstalledKey& key : state.part<InstalledTunnels>().published(tunnel).keys) {
    const auto [key_state, sequence] =
        state.part<KeyRing>().ledger->state_and_sequence(key.fingerprint);
    v1::AssociationStatus& status = all.emplace_back();
    status.set_tunnel(tunnel);
    status.set_inbound(key.inbound);
    status.set_spi(key.spi);
    status.set_state(key_state);
    status.set_sequence(sequence);
  }
  return all;
}

void announce_keys(State& state, const std::string& tunnel, EventLog& events) {
  auto& said = state.part<AnnouncedKeys>().by_tunnel[tunnel];
  const auto before = std::exchange(said, {});
  for (const v1::AssociationStatus& status : describe_keys(state, tunnel)) {
    if (before.contains(*said.emplace(status.inbound(), status.spi(), status.state()).first))
      continue;
    v1::Event event;
    *event.mutable_key() = status;
    events.add(std::move(event));
  }
}

struct TunnelKind final : NamedKind<v1::Tunnel> {
  constexpr TunnelKind()
      : NamedKind(
            {.name = "tunnel", .number = v1::Config::kTunnelsFieldNumber, .limit = kMaxTunnels}) {}

  Key key(const v1::Tunnel& tunnel) const override { return tunnel.name(); }

  void admit(Message& object, Batch& batch) const override {
    KindOf::admit(object, batch);
    take_secrets(static_cast<v1::Tunnel&>(object), batch);
  }

  void check(v1::Tunnel& tunnel) const override {
    check_name("name", tunnel.name());
    if (!is_ip_tunnel(tunnel.type()))
      throw Problem("type",
                    "it must be ip_in_ip, gre, gre_key_entropy, gre6, gre_in_udp or mpls_in_udp");
    check_ends(tunnel);
    if (tunnel.has_tcp_mss()) require_range("tcp_mss", tunnel.tcp_mss(), kLeastMss, UINT16_MAX);
    tunnel.set_vrf(canonical_vrf(tunnel.vrf()));
    check_inside("esp", [&] { check_esp(tunnel.esp()); });
  }

  void expand(Plan& plan) const override { plan_secrets(plan, *this); }

  void relate(const v1::Tunnel& tunnel, Relations& relations) const override {
    relations.uses(kVrfs, tunnel.vrf());
    for (const Arrival& arrival : arrivals_of(tunnel)) arrival.claim(relations);
  }

  void check_in(const View& view, const v1::Tunnel& tunnel) const override {
    view.require_if_named(kVrfs, "vrf", tunnel.vrf());
    for (const Arrival& arrival : arrivals_of(tunnel)) arrival.require_free(view);
  }

  void verify(Plan& plan) const override { verify_tunnel_adjacencies(plan); }

  void install_all(State& state, const Plan& plan) const override {
    for (const auto& [key, object] : plan.edits(*this))
      state.part<KeyRing>().take(key.bytes(), plan.batch());
    Kind::install_all(state, plan);
    for (const TunnelAdjacency& adjacency : new_tunnel_adjacencies(plan)) {
      if (!adjacency.tunnel.empty()) put_on_link(state, adjacency);
    }
  }

  void install(State& state, const v1::Tunnel& tunnel) const override {
    InstalledTunnel& installed = state.part<InstalledTunnels>().edit(tunnel.name());
    Encapsulation& sender = installed.sender = encapsulation_of(tunnel);
    sender.tcp_mss = tunnel.tcp_mss();
    sender.is_protected = tunnel.has_esp();
    sender.esp_in_udp = tunnel.esp().udp();
    sender.entropy_in_flow_label |= tunnel.esp().udp();
    installed.route = state.tables.routes().replace(installed.route,
                                                    {.action = Action::kPop,
                                                     .keys = outer_keys(tunnel.type()),
                                                     .operand = raw(vrf_id(state, tunnel.vrf()))});
    Termination termination{.match = {.route = installed.route,
                                      .wire = sender.wire,
                                      .takes_labels = tunnel.vrf().empty(),
                                      .takes_zero_checksum = tunnel.zero_checksum(),
                                      .is_protected = tunnel.has_esp(),
                                      .gre_key = sender.gre_key,
                                      .key_is_entropy = sender.entropy_in_key,
                                      .tcp_mss = sender.tcp_mss},
                            .own_address = sender.source};
    for (const Arrival& arrival : arrivals_of(tunnel))
      termination.keys.push_back(TunnelKey::of(sender.destination, sender.source, arrival.wire));
    open_keys(state.part<KeyRing>(), tunnel, installed, termination.match);
    terminate(state, Terminator::kTunnel, tunnel.name(), std::move(termination));
    for (const TunnelAdjacency& adjacency : drafted_adjacencies_of(state, tunnel.name()))
      put_on_link(state, adjacency);
  }

  void remove_all(State& state, const Plan& plan) const override {
    erase_unused_tunnel_adjacencies(state, plan);
    Kind::remove_all(state, plan);
    if (!plan.edits(*this).empty()) state.part<KeyRing>().ledger->tend();
  }

  void remove(State& state, const Key& key) const override {
    terminate(state, Terminator::kTunnel, key.bytes(), {});
    state.tables.routes().erase(state.part<InstalledTunnels>().erase(key.bytes()).route);
  }

  bool poll(State& state) const override {
    auto& announced = state.part<AnnouncedKeys>();
    const uint64_t revision = state.part<KeyRing>().ledger->revision();
    announced.are_stale = std::exchange(announced.revision, revision) != revision;
    if (announced.are_stale) state.tables.links().follow_keys();
    return announced.are_stale;
  }

  void follow(State& state, const Aftermath& aftermath) const override {
    auto& announced = state.part<AnnouncedKeys>();
    for (const auto& [key, object] : aftermath.edits) {
      if (object) announce_keys(state, key.bytes(), aftermath.events);
      if (!object) announced.by_tunnel.erase(key.bytes());
    }
    if (!std::exchange(announced.are_stale, false)) return;
    for (const auto& [key, object] : state.objects.in_force(*this))
      announce_keys(state, key.bytes(), aftermath.events);
  }

  void catch_up(const State& state, std::vector<v1::Event>& events) const override {
    for (const auto& [key, object] : state.objects.in_force(*this)) {
      for (const v1::AssociationStatus& status : describe_keys(state, key.bytes()))
        *events.emplace_back().mutable_key() = status;
    }
  }

  void report(const State& state, const v1::CountersRequest& request,
              v1::Counters& counters) const override {
    if (!request.tunnels()) return;
    std::map<std::string, Traffic> sent = count_sent(state);
    for (const auto& [key, object] : state.objects.in_force(*this)) {
      const std::string own = key.bytes();
      const InstalledTunnel& installed = state.part<InstalledTunnels>().published(own);
      const Traffic received =
          state.tables.counters().route(state.tables.tables().route(installed.route).counter);
      v1::TunnelCounters& tunnel = *counters.add_tunnels();
      tunnel.set_name(own);
      tunnel.set_owner(state.objects.owners.name_of(object));
      tunnel.set_rx_packets(received.packets);
      tunnel.set_rx_bytes(received.bytes);
      tunnel.set_tx_packets(sent[own].packets);
      tunnel.set_tx_bytes(sent[own].bytes);
      if (const auto mtu = state.tables.links().path_mtu(installed.sender.key()))
        tunnel.set_path_mtu(*mtu);
      for (v1::AssociationStatus& status : describe_keys(state, own))
        *tunnel.add_associations() = std::move(status);
    }
  }
} constexpr kTunnelKind;

}  // namespace

const KindOf<v1::Tunnel>& kTunnels = kTunnelKind;

}  // namespace braid
