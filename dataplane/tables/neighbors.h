#pragma once

#include "dataplane/tables/specs.h"
#include "pipelines/tables/tunnel.h"

namespace braid {

enum class BfdState : uint8_t { kAdminDown, kDown, kInit, kUp };
enum class BfdDiagnostic : uint8_t {
  kNone = 0,
  kExpired = 1,
  kNeighborDown = 3,
  kPathDown = 5,
  kAdminDown = 7
};

struct BfdStatus {
  BfdState state = BfdState::kDown;
  BfdState remote_state = BfdState::kDown;
  BfdDiagnostic diagnostic = BfdDiagnostic::kNone;
  std::optional<bool> usable;  // for forwarding; unknown until the session has shown either
  Time transmit_interval{};
  Time detection_time{};
  uint64_t failures = 0;

  bool operator==(const BfdStatus&) const = default;
};

/// A neighbour that links name. They stay down while its MAC is unknown.
struct Watch {
  std::optional<BfdSpec> bfd;     // one session, as fast as the fastest link asks
  std::vector<LinkId> bfd_links;  // which stand or fall with it
  std::optional<Be16> tpid;
  LinkId first_link{};
};

/// Of a LAG's member.
struct MemberStatus {
  bool collects = false;
  bool distributes = false;
  std::string_view reason;  // why it does not
  std::optional<Mac> partner_system;
  uint16_t partner_key = 0;
  uint16_t partner_port = 0;
  std::optional<BfdState> bfd;

  bool operator==(const MemberStatus&) const = default;
};
using Watches = std::map<NeighborKey, Watch>;

/// The tunnel adjacencies that send each kind of outer packet.
using TunnelSenders = std::map<TunnelKey, std::set<LinkId>>;

/// The entries of a map by NeighborKey that lie at one place.
auto neighbors_at(auto& by_key, Place place) {
  const Place next{place.port, place.vlan, static_cast<uint16_t>(place.inner_vlan + 1)};
  return std::pair(by_key.lower_bound({place}), by_key.lower_bound({next}));
}

}  // namespace braid
