#include "control-shim/state/installer.h"

#include <algorithm>

#include "common/addresses.h"
#include "control-shim/lsp_ping/fecs.h"
#include "control-shim/state/route_specs.h"
#include "control-shim/state/rules.h"

namespace braid {
namespace {

std::vector<IpAddress> parse_all(const google::protobuf::RepeatedPtrField<std::string>& texts) {
  std::vector<IpAddress> addresses;
  for (const std::string& text : texts) addresses.push_back(parse_ip("addresses", text));
  return addresses;
}

ClassMap class_map_of(const v1::Node& node) {
  ClassMap map = ClassMap::by_precedence();
  for (const v1::TrafficClass& mapping : node.classes()) {
    for (const uint32_t dscp : mapping.dscp())
      map.tc_by_dscp[dscp] = static_cast<uint8_t>(mapping.tc());
    map.dscp_by_tc[mapping.tc()] = static_cast<uint8_t>(mapping.dscp(0));
  }
  return map;
}

BfdSpec bfd_of(const v1::Bfd& bfd) {
  return {.interval = std::chrono::milliseconds(bfd.has_interval_ms() ? bfd.interval_ms() : 300),
          .multiplier = static_cast<uint8_t>(bfd.has_multiplier() ? bfd.multiplier() : 3)};
}

TableStore::PuntRates punt_rates_of(const v1::SlowPathRates& given) {
  TableStore::PuntRates rates{};
  const google::protobuf::Reflection& reflection = *v1::SlowPathRates::GetReflection();
  for (size_t n = 0; n < rates.size(); ++n) {
    const auto* field =
        v1::SlowPathRates::descriptor()->FindFieldByName(std::string(kPuntClasses[n].name));
    rates[n] = reflection.HasField(given, field) ? reflection.GetUInt32(given, field)
                                                 : kPuntClasses[n].default_rate;
  }
  return rates;
}

}  // namespace

void Installer::start(const std::vector<PortFacts>& ports) {
  put(objects_.node);
  for (size_t n = 0; n < ports.size(); ++n) put(objects_.ports[n], ports[n]);
}

template <class Kind>
void Installer::put_all(const Plan& plan) {
  Unpacker<Kind> unpacked;
  for (const auto& [key, change] : plan.batch.of<Kind>()) {
    if (!change.deletes()) put(unpacked(change.object));
  }
  // The node's capabilities are part of every bundle and route.
  if (!plan.keys_change || Kind::kNumber < LinkKind::kNumber) return;
  for (const auto& [key, packed] : objects_.of<Kind>()) {
    if (!plan.batch.of<Kind>().contains(key)) put(unpacked(packed));
  }
}

void Installer::install(const Plan& plan) {
  const Batch& batch = plan.batch;
  vrf_ids_.reclaim();  // those of earlier batches, which no worker sees any more
  if (batch.node) put(*batch.node);
  for (const v1::Port& port : batch.ports)
    put(port, store_.links().port(port_id(port.name())).facts);

  secrets_ = &batch.secrets;
  vacate_labels(batch);
  vacate_places(batch);
  // Junctions, their bindings and their labels reach the tables through their crossings.
  for_each_kind([&]<class Kind>(Kind) {
    if constexpr (requires(typename Kind::Message object) { put(object); }) put_all<Kind>(plan);
    if constexpr (std::is_same_v<Kind, TunnelKind>) put_passages(plan);
  });
  erase_passages(plan);
  // Users go before what they use.
  for_each_kind_backwards([&]<class Kind>(Kind kind) {
    if constexpr (requires(typename Kind::Key key) { erase(kind, key); }) {
      for (const auto& [key, change] : batch.of<Kind>()) {
        if (change.deletes()) erase(kind, key);
      }
    }
  });
  write_tunnels();
}

void Installer::vacate_places(const Batch& batch) {
  for (const auto& [name, change] : batch.of<InterfaceKind>()) {
    if (interfaces_.contains(name)) store_.erase_interface(interfaces_.at(name));
  }
  for (const auto& [name, change] : batch.of<PseudowireKind>()) {
    if (pseudowires_.contains(name)) store_.erase_pseudowire(pseudowires_.at(name).place);
  }
}

LinkId Installer::link_of(const v1::NextHop& hop) const {
  if (!hop.tunnel().empty()) return passages_.at({hop.tunnel(), hop.link(), hop.component()});
  const InstalledLink& found = link(hop.link());
  return hop.component().empty() ? found.id : found.components.at(hop.component());
}

std::string Installer::link_name(LinkId id) const {
  for (const auto& [name, link] : links_) {
    if (link.id == id ||
        std::ranges::any_of(link.components, [&](const auto& part) { return part.second == id; }))
      return name;
  }
  return "";
}

std::string Installer::vrf_name(VrfId id) const {
  const auto found = std::ranges::find(vrfs_, id, [](const auto& entry) { return entry.second; });
  return found == vrfs_.end() ? "" : found->first;
}

PrefixKey Installer::prefix_key(const IpRouteKey& key) const {
  const IpPrefix prefix = key.prefix();
  return PrefixKey::of(vrf_id(key.vrf()), prefix.address, prefix.length);
}

void Installer::put(const v1::Node& node) {
  multipath_ = node.multipath();
  capabilities_ = capabilities_of(multipath_);
  store_.set_node({.seed = HashSeed::from(node.hash_seed()),
                   .max_depth = capabilities_.widest.max_depth,
                   .pipe_ttl = static_cast<uint8_t>(node.has_pipe_ttl() ? node.pipe_ttl() : 255),
                   .pop_top_eli = node.pop_top_eli(),
                   .explicit_null_is_pipe = node.explicit_null_ttl_model() != v1::TTL_MODEL_UNIFORM,
                   .propagates_tc = node.propagate_tc(),
                   .classes = class_map_of(node)});
  store_.set_punt_rates(punt_rates_of(node.slow_path_rates()));

  store_.set_addresses(VrfId::kDefault, parse_all(node.addresses()));
  store_.set_echo_sources(echo_sources_of(node));
  fecs().set_null_fecs(null_fecs_of(node));
  store_.set_neighbor_timers(
      std::chrono::milliseconds(node.has_neighbor_refresh_ms() ? node.neighbor_refresh_ms()
                                                               : 30'000),
      std::chrono::milliseconds(node.has_neighbor_retry_ms() ? node.neighbor_retry_ms() : 1000));
}

void Installer::put(const v1::Port& port, const PortFacts& facts) {
  PortSpec spec{.facts = facts,
                .mtu = static_cast<uint16_t>(mtu_of(port)),
                .tx_queues = static_cast<uint8_t>(tx_queues_of(port)),
                .promiscuous = port.promiscuous(),
                .shutdown = port.shutdown()};
  std::ranges::copy(port.tc_queues(), spec.queue_by_class.begin());
  store_.set_port(port_id(port.name()), spec);
}

void Installer::put(const v1::Vrf& vrf) {
  VrfId& id = vrfs_[vrf.name()];
  if (id == VrfId::kDefault) id = vrf_ids_.take();
  store_.set_addresses(id, parse_all(vrf.addresses()));
}

void Installer::put(const v1::Interface& interface) {
  InterfaceSpec spec{.vrf = vrf_id(interface.vrf())};
  for (const std::string& text : interface.addresses())
    spec.addresses.push_back(parse_prefix("addresses", text));
  const Place place{port_id(interface.port()), static_cast<uint16_t>(interface.vlan())};
  interfaces_[interface.name()] = place;
  store_.set_interface(place, std::move(spec));
}

void Installer::put_link(LinkId& id, const AnyLinkSpec& spec) {
  if (id == LinkId::kNone) {
    id = store_.links().add(spec);
  } else {
    store_.links().change(id, spec);
  }
}

void Installer::put(const v1::Link& link) {
  const auto through = [&](const std::string& port, const std::string& mac) {
    LinkSpec spec{.port = port_id(port)};
    if (mac.empty()) spec.neighbor = parse_ip("neighbor", link.neighbor());
    if (!mac.empty()) spec.mac = parse_mac("mac", mac);
    if (link.has_vlan()) spec.vlan = link.vlan();
    if (link.has_bfd()) spec.bfd = bfd_of(link.bfd());
    return spec;
  };
  InstalledLink& installed = links_[link.name()];
  std::map<std::string, LinkId> before = std::exchange(installed.components, {});
  BundleSpec bundle;
  for (const v1::Component& component : link.components()) {
    LinkId& id = installed.components[component.port()];
    if (before.contains(component.port())) id = before.extract(component.port()).mapped();
    put_link(id, through(component.port(), component.mac().empty() ? link.mac() : component.mac()));
    bundle.components.hops.push_back(
        {.link = id, .share = static_cast<Share>(share_of(component))});
  }
  if (link.components().empty()) {
    put_link(installed.id, through(link.port(), link.mac()));
  } else {
    bundle.capabilities = capabilities_of(settings_of_link(multipath_, link));
    put_link(installed.id, bundle);
  }
  for (const auto& [port, id] : before) store_.links().erase(id);
}

HopSetSpec Installer::next_hops_of(
    const google::protobuf::RepeatedPtrField<v1::NextHop>& hops) const {
  HopSetSpec spec;
  for (const v1::NextHop& hop : hops) {
    NextHopSpec& out = spec.hops.emplace_back();
    out.link = link_of(hop);
    out.share = static_cast<Share>(share_of(hop));
    if (hop.has_queue()) out.queue = static_cast<uint8_t>(hop.queue());
    if (!pops(hop)) out.labels.assign(hop.labels().begin(), hop.labels().end());
  }
  return spec;
}

BucketTableId Installer::made(BucketTableId& group) {
  if (group == BucketTableId{}) group = store_.add_group({});
  return group;
}

template <class Holder>
HopSetSpec Installer::hop_set_of(const Holder& holder) {
  HopSetSpec spec = next_hops_of(holder.next_hops());
  if (holder.balance() == v1::BALANCE_EQUI_BANDWIDTH) spec.balance = Balance::kEquiBandwidth;
  if (!holder.backup_group().empty()) spec.backup = made(groups_[holder.backup_group()]);
  return spec;
}

template <class Object>
RouteSpec Installer::forwarding_spec(const Object& route) {
  RouteSpec spec = spec_of(route, capabilities_);
  spec.next_hops = hop_set_of(route);
  if (!route.group().empty()) spec.group = group_id(route.group());
  if (!route.junction().empty()) spec.group = junction(route.junction()).group;
  return spec;
}

void Installer::put(const v1::Group& group) {
  const HopSetSpec spec = hop_set_of(group);
  store_.change_group(made(groups_[group.name()]), spec);
}

void Installer::put(const v1::Pseudowire& pseudowire) {
  InstalledPseudowire& installed = pseudowires_[pseudowire.name()];
  installed.place = {port_id(pseudowire.port()), static_cast<uint16_t>(pseudowire.vlan())};
  put_link(installed.circuit, CircuitSpec{installed.place, pseudowire.control_word(),
                                          pseudowire.flow_label(), pseudowire.tagged()});
  installed.route = store_.routes().replace(installed.route, forwarding_spec(pseudowire));
  store_.set_pseudowire(installed.place, installed.route);
  fecs().set(installed.circuit, receiving_binding_of(pseudowire));
}

void Installer::put(const v1::LabelRoute& route) {
  RouteSpec spec;
  if (!route.has_pop()) {
    spec = forwarding_spec(route);
  } else if (!route.pop().pseudowire().empty()) {
    spec = {
        .features = Route::kEndsPseudowire,
        .keys = {.max_depth = 2},  // with the flow label, so that workers can share a pseudowire
        .next_hops = {.hops = {{.link = pseudowires_.at(route.pop().pseudowire()).circuit}}}};
  } else {
    spec = {.action = Action::kPop,
            .features = feature_if(route.ttl_model() != v1::TTL_MODEL_UNIFORM, Route::kPipeTtl) |
                        feature_if(route.propagate_tc(), Route::kPropagateTc),
            .operand = raw(vrf_id(route.pop().vrf()))};
  }
  store_.set_route(Label{route.label()}, spec);
  fecs().set(Label{route.label()}, binding_of(route));
}

void Installer::put(const v1::IpRoute& route) {
  store_.set_route(prefix_key(IpRouteKind::key(route)), forwarding_spec(route));
}

void Installer::erase(VrfKind, const std::string& name) {
  const VrfId id = vrfs_.extract(name).mapped();
  store_.set_addresses(id, {});
  vrf_ids_.retire(id);
}

void Installer::erase(InterfaceKind, const std::string& name) { interfaces_.erase(name); }

void Installer::erase(LinkKind, const std::string& name) {
  const InstalledLink link = std::move(links_.extract(name).mapped());
  store_.links().erase(link.id);
  for (const auto& [port, id] : link.components) store_.links().erase(id);
}

void Installer::erase(GroupKind, const std::string& name) {
  store_.erase_group(groups_.extract(name).mapped());
}

void Installer::erase(PseudowireKind, const std::string& name) {
  const InstalledPseudowire pseudowire = pseudowires_.extract(name).mapped();
  store_.routes().erase(pseudowire.route);
  store_.links().erase(pseudowire.circuit);
  fecs().set(pseudowire.circuit, {});
}

void Installer::erase(IpRouteKind, const IpRouteKey& key) { store_.erase_route(prefix_key(key)); }

}  // namespace braid
