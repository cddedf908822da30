// What happens to a burst. Workers, replay, explain and the benchmarks all come through here.
#pragma once

#include "pipelines/balance/balance.h"
#include "pipelines/clamp/clamp.h"
#include "pipelines/count/count.h"
#include "pipelines/entropy/entropy.h"
#include "pipelines/look_up/look_up.h"
#include "pipelines/parse/parse.h"
#include "pipelines/police/police.h"
#include "pipelines/repair/repair.h"
#include "pipelines/rewrite/rewrite.h"
#include "pipelines/tunnel/encapsulate.h"

namespace braid {

/// The order of the stages that any burst can run at any time.
template <class AnyStages>
[[gnu::always_inline]] inline void run_unordered_stages(AnyStages&& stages, Burst& burst) {
  stages.parse(burst);
  stages.clamp_arriving(burst);
  stages.look_up(burst);
  stages.police(burst);
  stages.entropy(burst);
  stages.balance(burst);
  stages.repair(burst);
  stages.count(burst);
  stages.rewrite(burst);
  stages.clamp_leaving(burst);
}

/// All stages. Where workers take turns, bursts take ESP's numbers in the order of their tickets.
template <class AnyStages>
[[gnu::always_inline]] inline void run_stages(AnyStages&& stages, Burst& burst) {
  run_unordered_stages(stages, burst);
  stages.number(burst);
  stages.encapsulate(burst);
}

/// Each stage as a worker runs it: only if the burst needs it. To watch or replace a stage, derive
/// from this and hide that member.
struct Stages {
  const Tables& tables;
  /// Null for a dry run, which counts nothing, takes no bandwidth and adds no tunnel's headers.
  Counters* counters = nullptr;

  void parse(Burst& burst) const { braid::parse(burst, tables); }
  void clamp_arriving(Burst& burst) const {
    if ((tables.clamping >> raw(burst.port) & 1) != 0) [[unlikely]]
      braid::clamp_arriving(burst, tables);
  }

  void look_up(Burst& burst) const { braid::look_up(burst, tables, counters); }
  void police(Burst& burst) const {
    if (counters != nullptr && burst.traits.has(Route::kPoliced))
      braid::police(burst, tables, *counters);
  }
  void entropy(Burst& burst) const {
    if (burst.traits.buckets != BucketTableId::kFirstHop || tables.has_bundles_or_tunnels ||
        burst.traits.has(Route::kPushPair | Route::kFlowLabel))
      braid::entropy(burst, tables);
  }
  void balance(Burst& burst) const { braid::balance(burst, tables); }
  void repair(Burst& burst) const {
    if (tables.has_unseen_outages()) [[unlikely]]
      braid::repair(burst, tables);
  }
  void count(Burst& burst) const {
    if (counters != nullptr) count_routes(burst, *counters);
  }
  void rewrite(Burst& burst) const { braid::rewrite(burst, tables); }
  void clamp_leaving(Burst& burst) const {
    if ((tables.clamping & burst.exits) != 0) [[unlikely]]
      braid::clamp_leaving(burst, tables);
  }

  bool needs_numbers(const Burst& burst) const {
    return counters != nullptr && (burst.exits & kTunnelExit) != 0 && tables.has_protected_tunnels;
  }
  void number(Burst& burst) const {
    if (needs_numbers(burst)) take_sequence_numbers(burst, tables);
  }
  void encapsulate(Burst& burst) const {
    if (counters != nullptr && (burst.exits & kTunnelExit) != 0)
      braid::encapsulate(burst, tables, *counters);
  }
};

inline void forward(Burst& burst, const Tables& tables, Counters& counters) {
  run_stages(Stages{tables, &counters}, burst);
}

/// The transmit queue of a frame that `forward` has given a link.
inline uint8_t queue_of(const Burst& burst, size_t i, const Tables& tables) {
  const uint8_t named = tables.at<NextHop>(burst.hop[i])->queue;
  if (named != NextHop::kQueueByClass) return named;
  return tables.port(tables.adjacency(burst.link[i]).port).queue_by_class[burst.top[i].tc()];
}

}  // namespace braid
