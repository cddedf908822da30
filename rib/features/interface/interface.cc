#include "rib/features/interface/interface.h"

#include <fmt/core.h>

#include "common/addresses.h"
#include "rib/features/port/port.h"
#include "rib/features/vrf/vrf.h"

namespace braid {
namespace {

constexpr Index kSubnets;

PortVlan port_vlan_of(const v1::Interface& interface) {
  return {interface.port(), interface.vlan(), interface.inner_vlan()};
}

/// A host must belong to one interface.
void require_own_subnets(const View& view, const v1::Interface& interface) {
  std::vector<IpPrefix> earlier;
  check_each("addresses", interface.addresses(), [&](const std::string& text) {
    const IpPrefix network = parse_prefix("", text).network();
    if (network.address.is_link_local()) return;
    const auto refuse_overlap = [&](const IpPrefix& other, const std::string& holder) {
      if (!other.contains(network.address) && !network.contains(other.address)) return;
      throw Problem("", fmt::format("it overlaps {} of {}", format_prefix(other), holder),
                    Problem::Kind::kConflict);
    };
    const std::string topic = VrfPrefix::of(interface.vrf(), network).bytes;
    for (const View::Claim& claim :
         {view.claim_from(kSubnets, topic), view.claim_below(kSubnets, topic)}) {
      const VrfPrefix other{claim.topic};
      if (claim && other.vrf() == interface.vrf()) refuse_overlap(other.prefix(), claim.title());
    }
    for (const IpPrefix& other : earlier) {
      if (other != network) refuse_overlap(other, kInterfaces.title(interface.name()));
    }
    earlier.push_back(network);
  });
}

bool faces_core(const v1::Interface& interface) {
  return interface.vrf().empty() && (!interface.has_mpls() || interface.mpls());
}

void check_allowed_labels(const v1::Interface& interface) {
  if (interface.mpls() && !interface.vrf().empty())
    throw Problem("mpls", "an interface in a named vrf takes only its allowed_labels");
  if (!interface.allowed_labels().empty() && interface.vrf().empty())
    throw Problem("allowed_labels", "they need a named vrf; the default one takes every label");
  require_at_most("allowed_labels", interface.allowed_labels_size(), 16384);
  check_each("allowed_labels", interface.allowed_labels(), [](const v1::LabelRange& range) {
    require_range("first", range.first(), kFirstOrdinaryLabel, kLabelCount - 1);
    if (range.last() != 0) require_range("last", range.last(), range.first(), kLabelCount - 1);
  });
}

std::shared_ptr<const InterfaceRules> rules_of(const v1::Interface& interface) {
  if (!interface.has_tcp_mss() && interface.allowed_labels().empty()) return nullptr;
  std::vector<InterfaceRules::Labels> given;
  for (const v1::LabelRange& range : interface.allowed_labels())
    given.push_back({range.first(), std::max(range.first(), range.last())});
  std::ranges::sort(given, {}, &InterfaceRules::Labels::first);

  InterfaceRules rules{.tcp_mss = static_cast<uint16_t>(interface.tcp_mss())};
  std::vector<InterfaceRules::Labels>& merged = rules.allowed_labels;
  for (const InterfaceRules::Labels range : given) {
    if (merged.empty() || merged.back().last < range.first) merged.push_back(range);
    merged.back().last = std::max(merged.back().last, range.last);
  }
  return std::make_shared<const InterfaceRules>(std::move(rules));
}

struct InterfaceKind final : NamedKind<v1::Interface> {
  constexpr InterfaceKind()
      : NamedKind({.name = "interface",
                   .number = v1::Config::kInterfacesFieldNumber,
                   .limit = kMaxInterfaces}) {}

  Key key(const v1::Interface& interface) const override { return interface.name(); }

  void check(v1::Interface& interface) const override {
    check_name("name", interface.name());
    check_name("port", interface.port());
    if (interface.has_vlan()) require_range("vlan", interface.vlan(), 1, 4094);
    check_tags(interface);
    if (interface.priority_from_tc() && !interface.has_vlan())
      throw Problem("priority_from_tc", "it needs a vlan");
    if (interface.has_tcp_mss())
      require_range("tcp_mss", interface.tcp_mss(), kLeastMss, UINT16_MAX);
    interface.set_vrf(canonical_vrf(interface.vrf()));
    check_allowed_labels(interface);
    require_at_most("addresses", interface.addresses_size(), kMaxAddresses);
    check_each("addresses", *interface.mutable_addresses(), [](std::string& text) {
      const IpPrefix own = parse_prefix("", text);
      parse_unicast("", format_ip(own.address));
      if (own.length == 0) throw Problem("", "a subnet's length is at least 1");
      text = format_prefix(own);
    });
  }

  /// Another owner's link may need its addresses.
  bool is_swept(Plan& plan, const Key& key) const override {
    const v1::Interface interface = plan.before().get(*this, key);
    if (!port_vlan_of(interface).serves_other_than(plan.state(), plan.owner())) return true;
    plan.warn(title(key) + " stays since it is in use");
    return false;
  }

  void relate(const v1::Interface& interface, Relations& relations) const override {
    relations.uses(kVrfs, interface.vrf(), true);  // BFD may send from the VRF's addresses
    port_vlan_of(interface).claim(relations, !faces_core(interface));
    for (const std::string& text : interface.addresses()) {
      if (const IpPrefix network = parse_prefix("", text).network();
          !network.address.is_link_local())
        relations.claims(kSubnets, VrfPrefix::of(interface.vrf(), network).bytes);
    }
  }

  void check_in(const View& view, const v1::Interface& interface) const override {
    require_usable_port(view, interface.port());
    view.require_if_named(kVrfs, "vrf", interface.vrf());
    if (!interface.vrf().empty())
      refuse_on_shared_port(view, interface.port(), "vrf", "a customer's IP packets");
    if (interface.has_tcp_mss())
      refuse_on_shared_port(view, interface.port(), "tcp_mss", "plain IP");
    port_vlan_of(interface).require_free(view);
    port_vlan_of(interface).require_own_inner_tags(view, false);
    require_own_subnets(view, interface);
  }

  void vacate(State& state, const Plan& plan) const override {
    for (const auto& [key, object] : plan.edits(*this)) {
      if (const Packed* old = state.objects.find(*this, key))
        state.tables.erase_interface(port_vlan_of(unpack(*old)).drafted_place(state));
    }
  }

  void install(State& state, const v1::Interface& interface) const override {
    InterfaceSpec spec{.vrf = vrf_id(state, interface.vrf()),
                       .takes_labels = faces_core(interface),
                       .tpid = tpid_of(interface),
                       .marks_priority = interface.priority_from_tc(),
                       .rules = rules_of(interface)};
    for (const std::string& text : interface.addresses())
      spec.addresses.push_back(parse_prefix("addresses", text));
    state.tables.set_interface(port_vlan_of(interface).drafted_place(state), std::move(spec));
  }

  void remove(State& /*state*/, const Key& /*vacated*/) const override {}
  void report(const State& state, const v1::CountersRequest& request,
              v1::Counters& counters) const override {
    if (!request.interfaces()) return;
    for (const auto& [key, packed] : state.objects.in_force(*this))
      *counters.add_interfaces() = unpack(packed);
  }
} constexpr kInterfaceKind;

}  // namespace

const KindOf<v1::Interface>& kInterfaces = kInterfaceKind;

}  // namespace braid
