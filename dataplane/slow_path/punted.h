#pragma once

#include <optional>

#include "pipelines/burst.h"
#include "pipelines/counters.h"

namespace braid {

/// What the stages found out about a frame for the slow path. It fits an mbuf's hash field.
struct Punted {
  Punt punt;
  Drop reason;
  PortId port;
  bool was_routed;  // it came as far as an IP lookup, in `vrf`
  VrfId vrf;
  uint16_t mtu;

  static Punted of(const Burst& burst, size_t i) {
    const std::optional<VrfId> vrf = burst.vrf_of(i);
    return {
        burst.punt[i], burst.reason[i], burst.port, vrf.has_value(), vrf.value_or(VrfId::kDefault),
        burst.mtu[i]};
  }
};
static_assert(sizeof(Punted) == 8);

/// Decides which of a burst's settled frames go to the slow path. It runs on the workers, so what
/// exceeds a class's rate costs them no more than any other drop.
class PuntGate {
 public:
  PuntGate(const Burst& burst, const Tables& tables, Counters& counters)
      : burst_(burst), tables_(tables), counters_(counters), clock_(burst) {}

  bool admits(size_t i) {
    if (burst_.punt[i] == Punt::kNone) return false;
    const auto punt = raw(burst_.punt[i]);
    const bool admitted =
        (exhausted_ >> punt & 1) == 0 && tables_.punt_limits[punt].meter.take(1, clock_.of(i));
    (admitted ? counters_.punted : counters_.limited)[punt].add(1);
    // With one time for the whole burst, the answer cannot change within it.
    if (!admitted && burst_.times == nullptr) exhausted_ |= 1U << punt;
    return admitted;
  }

 private:
  const Burst& burst_;
  const Tables& tables_;
  Counters& counters_;
  Burst::Clock clock_;
  uint32_t exhausted_ = 0;
};

}  // namespace braid
