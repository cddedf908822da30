// What happens to a burst. Workers, replay, explain and the benchmarks all come through here.
#pragma once

#include "pipelines/burst.h"
#include "pipelines/counters.h"
#include "pipelines/entropy/entropy.h"

namespace braid {

/// Checks the Ethernet header, and finds the top label, the IP header or the pseudowire.
void parse(Burst& burst, const Tables& tables);

/// The same for frames that the node made, whose IP packets belong to `vrf`.
void parse_own(Burst& burst, VrfId vrf);

/// Finds each frame's route, going past the labels that end at this node. `counters` may be null.
void look_up(Burst& burst, const Tables& tables, Counters* counters);

/// Like look_up, but it opens no tunnel, and so leaves the frames as they are.
void look_at(Burst& burst, const Tables& tables);

/// Marks or drops what exceeds its route's bandwidth.
void police(Burst& burst, const Tables& tables, Counters& counters);

/// Chooses a next hop by each frame's hash.
void balance(Burst& burst, const Tables& tables);

/// Moves the frames whose next hop has failed since the tables were made.
void repair(Burst& burst, const Tables& tables);

/// Counts each frame on the route that forwards it. If there are many, look_up has asked for the
/// counters, and by now they are in the cache.
void count_routes(const Burst& burst, Counters& counters);

/// Writes the outgoing labels and Ethernet header.
void rewrite(Burst& burst, const Tables& tables);

/// Takes the frames that rewrite has sent into a tunnel on to a real link.
void encapsulate(Burst& burst, const Tables& tables, Counters& counters);

/// The same for a frame that the node has made for a link of any kind. Its Ethernet header is
/// untagged and need only have its type.
void send_own(Burst& burst, LinkId link, const Tables& tables, Counters& counters);

/// The real link under a passage.
LinkId link_under(LinkId link, uint32_t hash, const Tables& tables);

/// The order of the stages.
template <class AnyStages>
[[gnu::always_inline]] inline void run_stages(AnyStages&& stages, Burst& burst) {
  stages.parse(burst);
  stages.look_up(burst);
  stages.police(burst);
  stages.entropy(burst);
  stages.balance(burst);
  stages.repair(burst);
  stages.count(burst);
  stages.rewrite(burst);
  stages.encapsulate(burst);
}

/// Each stage as a worker runs it: only if the burst needs it. To watch or replace a stage, derive
/// from this and hide that member.
struct Stages {
  const Tables& tables;
  /// Null for a dry run, which counts nothing, takes no bandwidth and adds no tunnel's headers.
  Counters* counters = nullptr;

  void parse(Burst& burst) const { braid::parse(burst, tables); }
  void look_up(Burst& burst) const { braid::look_up(burst, tables, counters); }
  void police(Burst& burst) const {
    if (counters != nullptr && burst.traits.has(Route::kPoliced))
      braid::police(burst, tables, *counters);
  }
  void entropy(Burst& burst) const {
    if (burst.traits.buckets != BucketTableId::kFirstHop || tables.has_bundles_or_passages ||
        burst.traits.has(Route::kPushPair | Route::kFlowLabel))
      braid::entropy(burst, tables);
  }
  void balance(Burst& burst) const { braid::balance(burst, tables); }
  void repair(Burst& burst) const {
    if (tables.lag_outages()) [[unlikely]]
      braid::repair(burst, tables);
  }
  void count(Burst& burst) const {
    if (counters != nullptr) count_routes(burst, *counters);
  }
  void rewrite(Burst& burst) const { braid::rewrite(burst, tables); }
  void encapsulate(Burst& burst) const {
    if (counters != nullptr && (burst.exits & kPassageExit) != 0)
      braid::encapsulate(burst, tables, *counters);
  }
};

inline void forward(Burst& burst, const Tables& tables, Counters& counters) {
  run_stages(Stages{tables, &counters}, burst);
}

/// Gives each frame its flow's hash and changes nothing in it.
inline void classify(Burst& burst, const Tables& tables) {
  struct Classifying : Stages {
    void look_up(Burst& frames) const { look_at(frames, tables); }
    void entropy(Burst& frames) const { braid::entropy(frames, tables); }
    void balance(Burst&) const {}
    void repair(Burst&) const {}
    void rewrite(Burst&) const {}
  };
  run_stages(Classifying{{tables}}, burst);
}

/// The transmit queue of a frame that `forward` has given a link.
inline uint8_t queue_of(const Burst& burst, size_t i, const Tables& tables) {
  const uint8_t named = tables.at<NextHop>(burst.hop[i])->queue;
  if (named != NextHop::kQueueByClass) return named;
  return tables.port(tables.adjacency(burst.link[i]).port).queue_by_class[burst.top[i].tc()];
}

}  // namespace braid
