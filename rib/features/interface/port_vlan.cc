#include "rib/features/interface/port_vlan.h"

#include <fmt/core.h>

#include "rib/features/port/port.h"

namespace braid {
namespace {

constexpr Index kPortVlans;
constexpr Index kCustomerPorts;

/// The whole port's is the start of the others.
std::string topic_of(const std::string& port, uint32_t vlan) {
  return port + '\0' + (vlan == PortVlan::kWholePort ? "" : Key(vlan).bytes());
}

}  // namespace

void PortVlan::claim(Relations& relations, bool faces_customer) const {
  relations.claims(kPortVlans, topic_of(port, vlan));
  if (faces_customer) relations.claims(kCustomerPorts, port);
}

void PortVlan::require_free(const View& view) const {
  const std::string whole = topic_of(port, kWholePort);
  View::Claim other = view.claim_on(kPortVlans, topic_of(port, vlan));
  const bool same_vlan = other && vlan != 0 && vlan != kWholePort;
  if (!other)
    other =
        vlan == kWholePort ? view.claim_from(kPortVlans, whole) : view.claim_on(kPortVlans, whole);
  if (!other.topic.starts_with(whole)) return;
  throw Problem(same_vlan ? "vlan" : "port",
                fmt::format("{} has this {} already", other.title(), same_vlan ? "VLAN" : "port"),
                Problem::Kind::kConflict);
}

void PortVlan::watch(Relations& relations) const {
  relations.watches(kPortVlans, topic_of(port, vlan));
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
  return view.claim_on(kPortVlans, topic_of(port, vlan)).holder;
}

bool PortVlan::serves_other_than(const State& state, OwnerId owner) const {
  const Holders* links = state.relations.watchers(kPortVlans, topic_of(port, vlan));
  return links != nullptr &&
         std::ranges::any_of(*links, [&](const Packed& link) { return link.owner() != owner; });
}

Place PortVlan::drafted_place(const State& state) const {
  return {drafted_port(state, port), static_cast<uint16_t>(vlan == kWholePort ? 0 : vlan)};
}

}  // namespace braid
