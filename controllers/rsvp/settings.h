// What the protocol is told: by the file, by Linux and by the node. rsvp.proto describes the
// file's.
#pragma once

#include <chrono>

#include "common/tlv/code_points.h"
#include "controllers/paths/intent.h"
#include "controllers/rsvp/wire/integrity.h"

namespace braid::rsvp {

using Time = std::chrono::steady_clock::time_point;
using Ms = std::chrono::milliseconds;
using controller::kUnlimited;
using controller::TieBreaking;
/// By priority, in Mb/s.
using Unreserved = std::array<double, kPriorities>;

struct Interface {
  struct Subnet {
    bool operator==(const Subnet&) const = default;

    Ipv4 own{};
    uint8_t length = 0;
  };

  /// kNone unless the neighbour is on one of its subnets.
  Ipv4 address_toward(Ipv4 neighbor) const {
    for (const auto& [own, length] : subnets) {
      if (own != neighbor && share_prefix(own, neighbor, length)) return own;
    }
    return Ipv4::kNone;
  }
  bool operator==(const Interface&) const = default;

  std::string name;
  std::vector<Subnet> subnets;
  std::string problem;  // empty if it is up
  uint32_t mtu = 1500;
  double bandwidth_mbps = kUnlimited;
  uint32_t metric = 1;
  uint32_t colors = 0;
  std::vector<uint32_t> risks;
  controller::Capabilities multipath;
  Keys keys;
};

enum class EgressLabel : uint8_t { kImplicitNull, kExplicitNull, kOwn };

struct Settings {
  bool is_own(Ipv4 address) const { return address == router_id || addresses.contains(address); }
  const Interface* interface_named(std::string_view name) const {
    const auto found = std::ranges::find(interfaces, name, &Interface::name);
    return found == interfaces.end() ? nullptr : &*found;
  }
  const Interface* interface_toward(Ipv4 neighbor) const {
    for (const Interface& each : interfaces) {
      if (each.address_toward(neighbor) != Ipv4::kNone) return &each;
    }
    return nullptr;
  }
  Ipv4 address_toward(Ipv4 peer) const {
    const Interface* interface = interface_toward(peer);
    return interface == nullptr ? router_id : interface->address_toward(peer);
  }
  bool operator==(const Settings&) const = default;

  Ipv4 router_id{};
  std::set<Ipv4> addresses;
  std::vector<Interface> interfaces;
  Keys keys;

  controller::Capabilities multipath;
  CodePoints code_points;
  bool pops_top_eli = false;
  bool is_draining = false;

  EgressLabel egress_label = EgressLabel::kImplicitNull;
  uint32_t first_label = 786'432;
  uint32_t last_label = controller::kFirstLinkLabel - 1;
  TieBreaking tie_breaking = TieBreaking::kRandom;
  std::vector<TieBreaking> lacks;
  uint32_t least_fill_bit = 1;
  uint32_t most_fill_bit = 2;
  bool has_bypasses = true;
  bool reduces_refreshes = true;
  uint32_t max_lsps_per_neighbor = 65'536;

  Ms refresh{30'000};
  Ms hello{3'000};
  Ms restart{60'000};
  Ms recovery{120'000};
  Ms retry{30'000};
  Ms reoptimize{300'000};
};

}  // namespace braid::rsvp
