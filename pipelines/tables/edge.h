// What the tables hold for ports that face customers, for pseudowires and for bundles.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <algorithm>
#include <optional>
#include <vector>

#include "common/ip_address.h"
#include "pipelines/tables/ids.h"
#include "pipelines/tables/key_policy.h"
#include "pipelines/wire/mpls.h"

namespace braid {

/// What only some interfaces ask of their frames.
struct InterfaceRules {
  struct Labels {
    uint32_t first;
    uint32_t last;
  };

  uint16_t tcp_mss = 0;                // 0: any
  std::vector<Labels> allowed_labels;  // rising, and apart

  bool allows(Label label) const {
    const auto range = std::ranges::lower_bound(allowed_labels, raw(label), {}, &Labels::last);
    return range != allowed_labels.end() && range->first <= raw(label);
  }
};

/// What a port, or one VLAN on it, belongs to.
struct Attachment {
  enum class Role : uint8_t {
    kUnset,
    kCore,      // labels and the default VRF
    kCustomer,  // any VRF, and only the labels that its rules allow
    kPseudowire,
  };

  Role role;
  VrfId vrf;
  Cell pseudowire;              // its route
  const InterfaceRules* rules;  // may be null

  bool operator==(const Attachment&) const = default;
};

inline constexpr uint32_t kVlans = 4096;

/// Those with two tags.
struct InnerAttachments : absl::flat_hash_map<uint32_t, Attachment> {
  static uint32_t key_of(PortId port, uint16_t vlan, uint16_t inner_vlan) {
    return (raw(port) * kVlans + vlan) * kVlans + inner_vlan;
  }
};

struct Encapsulation;

/// The parts of a link that only some frames need.
struct LinkDetail {
  const Encapsulation* encapsulation = nullptr;  // of a tunnel adjacency: a tunnel on another link
  IpAddress peer;                                // unspecified if it is not known
  uint16_t mtu = 0;                              // the least of a bundle's
  BucketTableId components{};  // a bundle's, or the next hops of a forwarding adjacency's LSP
  Capabilities capabilities;   // of a bundle

  // Of a forwarding adjacency.
  LspAttributes lsp;
  uint32_t fixed_entropy = 0;  // if it is ordered
  bool pushes_pair = false;
  uint8_t nesting = 0;  // of LSPs, in it and under it; also of a tunnel adjacency

  // Of an attachment circuit.
  bool control_word = false;
  bool flow_label = false;
  bool tagged = false;  // RFC 4448's tagged mode
  uint16_t vlan = 0;    // 0: the whole port
  uint16_t inner_vlan = 0;
  std::optional<Be16> tpid;
};

struct ClassMap {
  std::array<uint8_t, 64> tc_by_dscp;
  std::array<uint8_t, 8> dscp_by_tc;

  /// The class is the DSCP's top three bits (RFC 2474's class selectors).
  static constexpr ClassMap by_precedence() {
    ClassMap map{};
    for (uint8_t dscp = 0; dscp < 64; ++dscp) map.tc_by_dscp[dscp] = dscp >> 3;
    for (uint8_t tc = 0; tc < 8; ++tc) map.dscp_by_tc[tc] = tc << 3;
    return map;
  }
};

}  // namespace braid
