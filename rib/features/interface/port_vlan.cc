#include "rib/features/interface/port_vlan.h"

#include <fmt/core.h>

#include "rib/features/port/port.h"

namespace braid {
namespace {

constexpr Index kPortVlans;
constexpr Index kCustomerPorts;

/// The whole port's is the start of the others.
std::string topic_of(const PortVlan& place) {
  const bool is_whole = place.vlan == PortVlan::kWholePort;
  return place.port + '\0' + (is_whole ? "" : Key(place.vlan * kVlans + place.inner_vlan).bytes());
}

}  // namespace

void PortVlan::claim(Relations& relations, bool faces_customer) const {
  use_port(port, relations);
  relations.claims(kPortVlans, topic_of(*this));
  if (faces_customer) relations.claims(kCustomerPorts, port);
}

void PortVlan::require_free(const View& view) const {
  const std::string whole = topic_of({port, kWholePort});
  View::Claim other = view.claim_on(kPortVlans, topic_of(*this));
  const bool same_vlan = other && vlan != 0 && vlan != kWholePort;
  if (!other)
    other =
        vlan == kWholePort ? view.claim_from(kPortVlans, whole) : view.claim_on(kPortVlans, whole);
  if (!other.topic.starts_with(whole)) return;
  throw Problem(same_vlan ? "vlan" : "port",
                fmt::format("{} has this {} already", other.title(), same_vlan ? "VLAN" : "port"),
                Problem::Kind::kConflict);
}

void PortVlan::require_own_inner_tags(const View& view, bool is_pseudowire) const {
  View::Claim other;
  if (inner_vlan != 0) {
    other = view.claim_on(kPortVlans, topic_of({port, vlan}));
    if (!other || other.holder->kind() != v1::Config::kPseudowiresFieldNumber) return;
  } else {
    if (!is_pseudowire || vlan == kWholePort) return;
    other = view.claim_from(kPortVlans, topic_of({port, vlan, 1}));
    if (!other || other.topic >= topic_of({port, vlan + 1})) return;
  }
  throw Problem("vlan",
                fmt::format("{} has this VLAN too, and a pseudowire with one tag needs all of it",
                            other.title()),
                Problem::Kind::kConflict);
}

void PortVlan::watch(Relations& relations) const {
  relations.watches(kPortVlans, topic_of(*this));
  relations.watches(kCustomerPorts, port);
}

void PortVlan::require_hearing(const View& view) const {
  const View::Claim customer = view.claim_on(kCustomerPorts, port);
  const Packed* own = holder(view);
  if (!customer || (own != nullptr && own->kind() == v1::Config::kInterfacesFieldNumber)) return;
  throw Problem(
      "neighbor",
      fmt::format("its answers would be dropped: with {}, port {} takes only what is "
                  "configured on it, and no interface has {}",
                  customer.title(), quote(port), vlan == 0 ? "its untagged frames" : "this VLAN"),
      Problem::Kind::kConflict);
}

const Packed* PortVlan::holder(const View& view) const {
  return view.claim_on(kPortVlans, topic_of(*this)).holder;
}

bool PortVlan::serves_other_than(const State& state, OwnerId owner) const {
  const Holders* links = state.relations.watchers(kPortVlans, topic_of(*this));
  return links != nullptr &&
         std::ranges::any_of(*links, [&](const Packed& link) { return link.owner() != owner; });
}

Place PortVlan::drafted_place(const State& state) const {
  return {drafted_port(state, port), static_cast<uint16_t>(vlan == kWholePort ? 0 : vlan),
          static_cast<uint16_t>(inner_vlan)};
}

}  // namespace braid
