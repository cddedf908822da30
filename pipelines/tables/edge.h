// What the tables hold for ports that face customers, for pseudowires and for bundles.
#pragma once

#include <array>
#include <cstdint>

#include "common/ip_address.h"
#include "pipelines/tables/ids.h"
#include "pipelines/tables/key_policy.h"

namespace braid {

/// What a port, or one VLAN on it, belongs to.
struct Attachment {
  enum class Role : uint8_t {
    kUnset,
    kCore,      // labels and the default VRF
    kCustomer,  // a named VRF, and no labels
    kPseudowire,
  };

  Role role;
  VrfId vrf;
  Cell pseudowire;  // its route

  bool operator==(const Attachment&) const = default;
};

inline constexpr uint32_t kVlans = 4096;

struct Encapsulation;

/// The parts of a link that only some frames need.
struct LinkDetail {
  const Encapsulation* encapsulation = nullptr;  // of a tunnel adjacency: a tunnel on another link
  IpAddress peer;                                // unspecified if it is not known
  uint16_t mtu = 0;                              // the least of a bundle's
  // Of a bundle.
  BucketTableId components{};
  Capabilities capabilities;

  // Of an attachment circuit.
  bool control_word = false;
  bool flow_label = false;
  bool tagged = false;  // RFC 4448's tagged mode
  uint16_t vlan = 0;    // 0: the whole port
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
