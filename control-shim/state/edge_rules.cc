// The rules for VRFs and interfaces, and for what may share a port.
#include <map>

#include "common/addresses.h"
#include "control-shim/state/rules.h"
#include "control-shim/state/view.h"
#include "dataplane/ports/drivers.h"

namespace braid {
namespace {

void check_address_count(int count) {
  if (count > static_cast<int>(kMaxAddresses))
    throw Problem("addresses", fmt::format("there are more than {}", kMaxAddresses));
}

/// On a shared port Braid gets only labelled frames and tunnels.
void refuse_on_shared_port(const View& view, const std::string& port, const char* field,
                           std::string_view what) {
  const auto found = std::ranges::find(view.ports(), port, &v1::Port::name);
  if (found == view.ports().end() || !shared_interface_of(found->device())) return;
  throw Problem(field,
                fmt::format("port {} is shared with Linux, which gets {}", quote(port), what),
                Problem::Kind::kConflict);
}

/// Who has each port and VLAN.
class Places {
 public:
  void claim(const v1::Interface& interface) {
    claim(interface.port(), interface.vlan(), false, title<InterfaceKind>(interface.name()));
    routed_.emplace(std::pair(interface.port(), interface.vlan()), interface);
    if (!interface.vrf().empty())
      closed_by_.emplace(interface.port(), title<InterfaceKind>(interface.name()));
  }

  void claim(const v1::Pseudowire& pseudowire) {
    const std::string owner = title<PseudowireKind>(pseudowire.name());
    claim(pseudowire.port(), pseudowire.vlan(), !pseudowire.has_vlan(), owner);
    closed_by_.emplace(pseudowire.port(), owner);
  }

  /// A link whose neighbour's answers the port would not take could never come up.
  void require_hearing(const std::string& port, uint32_t vlan) const {
    const auto closed = closed_by_.find(port);
    if (closed == closed_by_.end() || routed_.contains({port, vlan})) return;
    throw Problem(
        "neighbor",
        fmt::format("its answers would be dropped: with {}, port {} takes only what is "
                    "configured on it, and no interface has {}",
                    closed->second, quote(port), vlan == 0 ? "its untagged frames" : "this VLAN"),
        Problem::Kind::kConflict);
  }

  /// BFD needs an address to send from.
  void require_source(const View& view, const std::string& port, const v1::Link& link) const {
    const IpAddress neighbor = parse_ip("neighbor", link.neighbor());
    const auto found = routed_.find({port, link.vlan()});
    v1::Interface interface = found == routed_.end() ? v1::Interface() : found->second;
    const auto vrf = view.get<VrfKind>(interface.vrf());
    interface.mutable_addresses()->MergeFrom(vrf ? vrf->addresses() : view.node().addresses());
    const auto suits = [&](const std::string& text) {
      const IpAddress own = parse_prefix("", text).address;
      return own.v6 == neighbor.v6 && !own.is_link_local();
    };
    if (neighbor.is_link_local() || std::ranges::any_of(interface.addresses(), suits)) return;
    throw Problem("bfd",
                  fmt::format("the node has no IPv{} address to send from on port {}",
                              neighbor.v6 ? 6 : 4, quote(port)),
                  Problem::Kind::kConflict);
  }

 private:
  void claim(const std::string& port, uint32_t vlan, bool whole_port, std::string owner) {
    std::map<uint32_t, std::string>& taken = owners_[port];
    const uint32_t key = whole_port ? kWholePort : vlan;
    auto other = whole_port ? taken.begin() : taken.find(key);
    if (other == taken.end()) other = taken.find(kWholePort);
    if (other != taken.end()) {
      const bool same_vlan = vlan != 0 && other->first == vlan;
      throw Problem(
          same_vlan ? "vlan" : "port",
          fmt::format("{} has {} already", other->second, same_vlan ? "this VLAN" : "this port"),
          Problem::Kind::kConflict);
    }
    taken.emplace(key, std::move(owner));
  }

  static constexpr uint32_t kWholePort = UINT32_MAX;

  std::map<std::string, std::map<uint32_t, std::string>> owners_;
  std::map<std::pair<std::string, uint32_t>, v1::Interface> routed_;
  std::map<std::string, std::string> closed_by_;  // for each port that faces customers
};

/// A host must belong to one interface.
class Subnets {
 public:
  void claim(const v1::Interface& interface, const IpPrefix& network) {
    if (network.address.is_link_local()) return;
    std::map<IpPrefix, std::string>& taken = by_vrf_[interface.vrf()];
    const auto next = taken.lower_bound(network);
    if (next != taken.end() && next->first == network && next->second == interface.name()) return;
    for (const auto& other : {next, next == taken.begin() ? taken.end() : std::prev(next)}) {
      if (other == taken.end() ||
          !(other->first.contains(network.address) || network.contains(other->first.address)))
        continue;
      throw Problem("",
                    fmt::format("it overlaps {} of {}", format_prefix(other->first),
                                title<InterfaceKind>(other->second)),
                    Problem::Kind::kConflict);
    }
    taken.emplace(network, interface.name());
  }

 private:
  std::map<std::string, std::map<IpPrefix, std::string>> by_vrf_;
};

}  // namespace

void check_own_addresses(google::protobuf::RepeatedPtrField<std::string>& addresses) {
  check_address_count(addresses.size());
  check_each("addresses", addresses,
             [](std::string& address) { address = format_ip(parse_unicast("", address)); });
}

void check_alone(v1::Vrf& vrf) {
  check_name("name", vrf.name());
  if (canonical_vrf(vrf.name()).empty())
    throw Problem("name", "the default VRF is always there, and its addresses are the node's");
  check_own_addresses(*vrf.mutable_addresses());
}

void check_alone(v1::Interface& interface) {
  check_name("name", interface.name());
  check_name("port", interface.port());
  if (interface.has_vlan()) require_range("vlan", interface.vlan(), 1, 4094);
  interface.set_vrf(std::string(canonical_vrf(interface.vrf())));
  check_address_count(interface.addresses_size());
  check_each("addresses", *interface.mutable_addresses(), [](std::string& text) {
    const IpPrefix own = parse_prefix("", text);
    parse_unicast("", format_ip(own.address));
    if (own.length == 0) throw Problem("", "a subnet's length is at least 1");
    text = format_prefix(own);
  });
}

void check_in(const View& view, const v1::Interface& interface) {
  find_port(view.ports(), "port", interface.port());
  if (interface.vrf().empty()) return;
  view.require<VrfKind>("vrf", interface.vrf());
  refuse_on_shared_port(view, interface.port(), "vrf", "a customer's IP packets");
}

void check_attachments(const View& view) {
  Places places;
  Subnets subnets;
  // What was there before comes first, so that the newcomer gets the blame.
  for (const View::Part part : {View::Part::kUntouched, View::Part::kPut}) {
    view.for_each<InterfaceKind>(part, [&](const v1::Interface& interface) {
      places.claim(interface);
      check_each("addresses", interface.addresses(), [&](const std::string& own) {
        subnets.claim(interface, parse_prefix("", own).network());
      });
    });
    view.for_each<PseudowireKind>(part, [&](const v1::Pseudowire& pseudowire) {
      refuse_on_shared_port(view, pseudowire.port(), "port", "a customer's frames");
      places.claim(pseudowire);
    });
  }
  view.for_each<LinkKind>([&](const v1::Link& link) {
    if (link.neighbor().empty()) return;
    const auto check = [&](const std::string& port) {
      places.require_hearing(port, link.vlan());
      if (!link.has_bfd()) return;
      refuse_on_shared_port(view, port, "bfd", "BFD's packets; run BFD there");
      places.require_source(view, port, link);
    };
    if (link.components().empty()) check(link.port());
    for (const v1::Component& component : link.components()) check(component.port());
  });
}

}  // namespace braid
