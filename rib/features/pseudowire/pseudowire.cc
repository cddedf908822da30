#include "rib/features/pseudowire/pseudowire.h"

#include "rib/features/fec/fec.h"
#include "rib/features/interface/port_vlan.h"
#include "rib/features/port/port.h"
#include "rib/features/route/rules.h"

namespace braid {
namespace {

PortVlan port_vlan_of(const v1::Pseudowire& pseudowire) {
  return {pseudowire.port(), pseudowire.has_vlan() ? pseudowire.vlan() : PortVlan::kWholePort,
          pseudowire.inner_vlan()};
}

/// The far end's requests name the pseudowire the other way round.
FecBinding receiving_binding_of(const v1::Pseudowire& pseudowire) {
  if (!pseudowire.has_fec()) return {};
  v1::Fec fec = pseudowire.fec();
  if (fec.has_l2vpn()) {
    const v1::L2vpnFec& sent = pseudowire.fec().l2vpn();
    v1::L2vpnFec& received = *fec.mutable_l2vpn();
    received.set_sender_ve_id(sent.receiver_ve_id());
    received.set_receiver_ve_id(sent.sender_ve_id());
    if (!sent.sender_route_distinguisher().empty())
      received.set_route_distinguisher(sent.sender_route_distinguisher());
    return {.own = fec_of(fec)};
  }
  v1::PseudowireFec& reversed = *fec.mutable_pseudowire();
  reversed.mutable_sender()->swap(*reversed.mutable_remote());
  if (reversed.id() == 0) reversed.mutable_saii()->Swap(reversed.mutable_taii());
  return {.own = fec_of(fec)};
}

/// Without either label, the pseudowire is one flow (RFC 6391 §1).
HopNeeds needs_of(const v1::Pseudowire& pseudowire) {
  return {.pseudowire_label = true,
          .one_flow =
              !pseudowire.flow_label() && !pseudowire.entropy_label() && !pseudowire.has_entropy()};
}

RouteSpec spec_of(State& state, const v1::Pseudowire& pseudowire) {
  const Capabilities& node = state.drafted->capabilities;
  const Forwarding forwarding(pseudowire);
  RouteSpec spec = forwarding.draft(state, pseudowire.name());
  // The circuit's tags go, but for the one that tagged mode carries.
  const int stripped =
      int{pseudowire.has_vlan()} + int{pseudowire.has_inner_vlan()} - int{pseudowire.tagged()};
  spec.features |= feature_if(pseudowire.control_word(), Route::kControlWord) |
                   feature_if(pseudowire.flow_label(), Route::kFlowLabel) |
                   feature_if(stripped > 0, Route::kStripTag) |
                   feature_if(stripped > 1, Route::kStripInnerTag) |
                   feature_if(stripped < 0, Route::kAddTag);
  if (pseudowire.has_tc()) spec.fixed_tc = pseudowire.tc();
  spec.keys = {.flags = node.widest.flags, .start = KeyPolicy::Start::kEthernet};
  forwarding.choose_hash(spec, needs_of(pseudowire).one_flow || node.oa_depth_of(spec.lsp) == 1);
  return spec;
}

struct PseudowireKind final : NamedKind<v1::Pseudowire> {
  constexpr PseudowireKind()
      : NamedKind({.name = "pseudowire",
                   .number = v1::Config::kPseudowiresFieldNumber,
                   .limit = kMaxPseudowires}) {}

  Key key(const v1::Pseudowire& pseudowire) const override { return pseudowire.name(); }

  void check(v1::Pseudowire& pseudowire) const override {
    check_name("name", pseudowire.name());
    check_name("port", pseudowire.port());
    if (pseudowire.has_vlan()) require_range("vlan", pseudowire.vlan(), 1, 4094);
    check_tags(pseudowire);
    require_range("tc", pseudowire.tc(), 0, 7);
    check_forwarding(Forwarding(pseudowire), pseudowire.flow_label());
    binding_of(pseudowire);
    if (pseudowire.has_fec() && !pseudowire.fec().has_pseudowire() && !pseudowire.fec().has_l2vpn())
      throw Problem("fec", "it must be a pseudowire's or an l2vpn");
  }

  void relate(const v1::Pseudowire& pseudowire, Relations& relations) const override {
    relate_forwarding(Forwarding(pseudowire), needs_of(pseudowire), relations);
    port_vlan_of(pseudowire).claim(relations, true);
  }

  void check_in(const View& view, const v1::Pseudowire& pseudowire) const override {
    require_usable_port(view, pseudowire.port());
    refuse_on_shared_port(view, pseudowire.port(), "port", "a customer's frames");
    check_forwarding_in(view, Forwarding(pseudowire), needs_of(pseudowire));
    port_vlan_of(pseudowire).require_free(view);
    port_vlan_of(pseudowire).require_own_inner_tags(view, true);
  }

  void vacate(State& state, const Plan& plan) const override {
    for (const auto& [key, object] : plan.edits(*this)) {
      if (const auto* old = state.part<InstalledPseudowires>().find(key.bytes(), Version::kDraft))
        state.tables.erase_pseudowire(old->place);
    }
  }

  void install(State& state, const v1::Pseudowire& pseudowire) const override {
    InstalledPseudowire& installed = state.part<InstalledPseudowires>().edit(pseudowire.name());
    installed.place = port_vlan_of(pseudowire).drafted_place(state);
    put_adjacency(state, installed.circuit,
                  CircuitSpec{installed.place, pseudowire.control_word(), pseudowire.flow_label(),
                              pseudowire.tagged(), tpid_of(pseudowire)});
    installed.route = state.tables.routes().replace(installed.route, spec_of(state, pseudowire));
    state.tables.set_pseudowire(installed.place, installed.route);
    state.tables.mailbox().fecs().set(installed.circuit, receiving_binding_of(pseudowire));
  }

  void remove(State& state, const Key& key) const override {
    const InstalledPseudowire installed = state.part<InstalledPseudowires>().erase(key.bytes());
    state.tables.routes().erase(installed.route);
    state.tables.links().erase(installed.circuit);
    state.tables.mailbox().fecs().set(installed.circuit, {});
  }

  void report(const State& state, const v1::CountersRequest& request,
              v1::Counters& counters) const override {
    if (!request.pseudowires()) return;
    for (const auto& [key, packed] : state.objects.in_force(*this)) {
      const auto& installed = state.part<InstalledPseudowires>().published(key.bytes());
      v1::RouteCounters& route = *counters.add_pseudowires();
      route.set_pseudowire(key.bytes());
      route.set_owner(state.objects.owners.name_of(packed));
      route.set_delivered_packets(state.tables.counters().link(installed.circuit).packets);
      Forwarding(unpack(packed)).describe(state, installed.route, route);
    }
  }
} constexpr kPseudowireKind;

}  // namespace

const KindOf<v1::Pseudowire>& kPseudowires = kPseudowireKind;

}  // namespace braid
