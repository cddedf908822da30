// What the control shim asks the tables to hold. All of it has been validated.
#pragma once

#include <absl/container/inlined_vector.h>

#include <array>
#include <optional>

#include "pipelines/tables/layout.h"
#include "pipelines/tables/route.h"
#include "pipelines/wire/ethernet.h"

namespace braid {

inline constexpr uint32_t kMaxLinks = 16384;
inline constexpr uint32_t kMaxGroups = 65536;
inline constexpr uint32_t kMaxRoutes = kLabelCount;

/// What a port's device decides.
struct PortFacts {
  Mac mac{};
  uint16_t max_received = UINT16_MAX;
};

struct PortSpec {
  PortFacts facts;
  uint16_t mtu = 0;
  uint8_t tx_queues = 1;
  std::array<uint8_t, 8> queue_by_class{};
  bool promiscuous = false;
  bool shutdown = false;
};

struct LinkSpec {
  PortId port{};
  Mac mac{};
  std::optional<uint16_t> vlan;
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
};

struct RouteSpec {
  Action action = Action::kForward;
  bool pipe_ttl = false;
  bool pop_entropy_pair = false;
  KeyPolicy keys{};
  std::optional<SpreadId> group;  // or else:
  HopSetSpec next_hops;
};

}  // namespace braid
