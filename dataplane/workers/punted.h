#pragma once

#include <optional>

#include "pipelines/burst/burst.h"
#include "pipelines/burst/counters.h"

namespace braid {

/// What the stages found out about a frame for the slow path. It fits an mbuf's hash field.
struct Punted {
  Punt punt;
  Drop reason;
  PortId port;
  bool was_routed : 1;  // it came as far as an IP lookup, in `vrf`
  bool marked : 1;      // by a policer
  bool opened : 1;      // it has come out of a tunnel
  VrfId vrf;
  uint16_t detail;

  /// Of a packet that is too big.
  uint16_t mtu() const { return detail; }
  /// Of one whose host is to be resolved, or that is for the node. A route may have led it there
  /// from `vrf`.
  VrfId vrf_reached() const { return VrfId{detail}; }

  /// Of one for a LAG's member.
  PortId member() const { return static_cast<PortId>(detail); }

  static Punted of(const Burst& burst, size_t i) {
    const std::optional<VrfId> vrf = burst.vrf_of(i);
    const bool has_arrived = burst.punt[i] == Punt::kResolve || burst.punt[i] == Punt::kLocal ||
                             is_for_host(burst.punt[i]);
    uint16_t detail = has_arrived ? raw(burst.vrf_reached(i)) : burst.mtu[i];
    if (burst.punt[i] == Punt::kBfd) detail = raw(burst.member);
    return {burst.punt[i],
            burst.reason[i],
            burst.port,
            vrf.has_value(),
            (burst.marked >> i & 1) != 0,
            (burst.opened >> i & 1) != 0,
            vrf.value_or(VrfId::kDefault),
            detail};
  }
};
static_assert(sizeof(Punted) == 8);

/// Decides which of a burst's unforwarded frames go to the slow path. It runs on the workers, so
/// what exceeds a class's rate costs them no more than any other drop.
class PuntGate {
 public:
  PuntGate(const Burst& burst, const Tables& tables, Counters& counters)
      : burst_(burst), tables_(tables), counters_(counters), clock_(burst) {}

  bool admits(size_t i) {
    if (burst_.punt[i] == Punt::kNone) return false;
    const auto punt = raw(burst_.punt[i]);
    const bool in_rate =
        (exhausted_ >> punt & 1) == 0 && tables_.punt_limits[punt].shared.take(1, clock_.of(i));
    // With one time for the whole burst, the answer cannot change within it.
    if (!in_rate && burst_.times == nullptr) exhausted_ |= 1U << punt;
    const bool admitted = in_rate || takes_reserve(i);
    (admitted ? counters_.punted : counters_.limited)[punt].add(1);
    return admitted;
  }

 private:
  bool takes_reserve(size_t i) {
    const SharedMeter* reserves = tables_.punt_limits[raw(burst_.punt[i])].reserves;
    if (reserves == nullptr) return false;
    const uint16_t vlan = burst_.link_header(i).vlan;
    const SharedMeter* own = &reserves[reserve_of(burst_.port, vlan)];
    if (own == exhausted_reserve_) return false;
    const bool taken = own->take(1, clock_.of(i));
    if (!taken && burst_.times == nullptr) exhausted_reserve_ = own;
    return taken;
  }

  const Burst& burst_;
  const Tables& tables_;
  Counters& counters_;
  Burst::Clock clock_;
  uint32_t exhausted_ = 0;
  const SharedMeter* exhausted_reserve_ = nullptr;
};

}  // namespace braid
