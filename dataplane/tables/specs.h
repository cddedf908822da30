// What the control shim asks the tables to hold. All of it has been validated.
#pragma once

#include <absl/container/inlined_vector.h>

#include <array>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "common/ip_address.h"
#include "pipelines/tables/edge.h"
#include "pipelines/tables/layout.h"
#include "pipelines/tables/meter.h"
#include "pipelines/tables/route.h"
#include "pipelines/wire/ethernet.h"

namespace braid {

inline constexpr uint32_t kMaxLinks = 8192;  // a bundle's components count too
inline constexpr uint32_t kMaxPseudowires = 8192;
inline constexpr uint32_t kMaxTunnels = 4096;
inline constexpr uint32_t kMaxTunnelAdjacencies = 8192;
inline constexpr uint32_t kMaxHosts = 8000;  // learnt on connected subnets
inline constexpr uint32_t kMaxInterfaces = 8192;
inline constexpr uint32_t kMaxAddresses = 16;  // of one interface, VRF or node
inline constexpr uint32_t kLeastMss = 48;
inline constexpr uint32_t kMaxVrfs = 4096;
inline constexpr uint32_t kMaxGroups = 65536;
inline constexpr uint32_t kMaxJunctions = 65536;
inline constexpr uint32_t kMaxIpRoutes = 1U << 22;

/// A batch that replaces everything holds the old and the new IDs at once.
constexpr size_t with_old_and_new(size_t limit) { return 2 * limit + 1; }

inline constexpr size_t kRouteIds = with_old_and_new(kLabelCount + kMaxIpRoutes + kMaxPseudowires +
                                                     kMaxHosts + kMaxTunnels + kMaxJunctions);
static_assert(with_old_and_new(kMaxLinks + kMaxTunnelAdjacencies + kMaxPseudowires + kMaxHosts) <
              raw(LinkId::kHere));

/// What a port's device decides.
struct PortFacts {
  Mac mac{};
  uint16_t max_received = UINT16_MAX;
  bool has_host = false;  // a twin in Linux
};

struct PortSpec {
  PortFacts facts;
  uint16_t mtu = 0;
  uint8_t tx_queues = 1;
  std::array<uint8_t, 8> queue_by_class{};
  bool promiscuous = false;
  bool shutdown = false;
  std::optional<PortId> lag;  // that it is a member of
  bool is_lag = false;
};

/// A port's untagged frames (VLAN 0), or those with one tag or two.
struct Place {
  PortId port{};
  uint16_t vlan = 0;
  uint16_t inner_vlan = 0;

  auto operator<=>(const Place&) const = default;
};

struct NeighborKey {
  Place place;
  IpAddress address;

  auto operator<=>(const NeighborKey&) const = default;
};

struct NextHopSpec {
  LinkId link{};
  Share share{1};
  uint8_t queue = NextHop::kQueueByClass;
  absl::InlinedVector<uint32_t, 4> labels;  // top first
};

struct HopSetSpec {
  Balance balance = Balance::kWeighted;
  absl::InlinedVector<NextHopSpec, 8> hops;
  BucketTableId backup{};  // a group that takes over when none of them is left
  std::string title;       // of what has them, if they are adaptive
};

struct BfdSpec {
  Time interval{};
  uint8_t multiplier = 3;

  auto operator<=>(const BfdSpec&) const = default;
};

struct LacpSpec {
  bool is_active = true;
  bool is_fast = false;
  uint16_t system_priority = 0;
  bool operator==(const LacpSpec&) const = default;
};

struct LagSpec {
  struct Member {
    PortId port{};
    uint16_t share = 1;
    bool operator==(const Member&) const = default;
  };
  std::vector<Member> members;
  uint32_t min_links = 1;
  std::optional<LacpSpec> lacp;
  std::optional<BfdSpec> bfd;  // on each member
  IpAddress bfd_neighbor;
  bool operator==(const LagSpec&) const = default;
};

struct LinkSpec {
  PortId port{};
  Mac mac{};
  std::optional<IpAddress> neighbor;  // whose MAC is asked for, in place of `mac`
  std::optional<uint16_t> vlan;
  uint16_t inner_vlan = 0;
  std::optional<Be16> tpid;  // none: as the neighbour sends it
  bool marks_priority = false;
  std::optional<BfdSpec> bfd;  // with the neighbour

  std::optional<NeighborKey> neighbor_key() const {
    if (!neighbor) return std::nullopt;
    return NeighborKey{{port, vlan.value_or(0), inner_vlan}, *neighbor};
  }
};

struct BundleSpec {
  HopSetSpec components;
  Capabilities capabilities;
};

/// Where a pseudowire's frames leave.
struct CircuitSpec {
  Place place;
  bool control_word = false;
  bool flow_label = false;
  bool tagged = false;
  std::optional<Be16> tpid;
};

/// A forwarding adjacency: the ingress of the LSP that its frames enter.
struct ServerSpec {
  struct Hop {
    LinkId link{};
    uint8_t labels = 0;
  };
  BucketTableId group{};
  std::vector<Hop> hops;  // those with a share, backups too; none while there is no LSP
  LspAttributes lsp;
  uint32_t fixed_entropy = 0;
  bool pushes_pair = false;
};

struct Encapsulation;
using TunnelAdjacencySpec = std::shared_ptr<const Encapsulation>;

using AnyLinkSpec =
    std::variant<LinkSpec, BundleSpec, CircuitSpec, TunnelAdjacencySpec, ServerSpec>;

struct PolicerSpec {
  double bytes_per_second = 0;
  uint64_t burst_bytes = 0;
  Excess excess = Excess::kForward;
  uint8_t excess_tc = 0;
};

constexpr uint32_t feature_if(bool condition, Route::Feature feature) {
  return condition ? feature : 0U;
}

struct RouteSpec {
  Action action = Action::kForward;
  uint32_t features = 0;  // of Route; those that follow from the fields below are added
  KeyPolicy keys{};
  LspAttributes lsp;
  uint8_t pair_below = 1;
  uint8_t labels_per_pair = 0;  // 0: one pair serves all
  uint32_t operand = 0;
  std::optional<uint8_t> fixed_tc;
  std::optional<PolicerSpec> policer;
  Cell shared_policer{};  // in its place: one that the route does not own
  std::optional<BucketTableId> group;
  absl::InlinedVector<uint32_t, kMaxInnerLabels> inner_labels;  // under the group's
  HopSetSpec next_hops;                                         // without a group
};

struct InterfaceSpec {
  VrfId vrf{};
  std::vector<IpPrefix> addresses;
  bool takes_labels = true;  // if it is in the default VRF
  std::optional<Be16> tpid;  // none: as each host sends it
  bool marks_priority = false;
  std::shared_ptr<const InterfaceRules> rules;  // may be null

  bool is_on_subnet(const IpAddress& address) const {
    return !address.is_link_local() && std::ranges::any_of(addresses, [&](const IpPrefix& own) {
      return own.contains(address);
    });
  }
};

}  // namespace braid
