// What happens to a burst. Workers, replay, explain and the benchmarks all come through here.
#pragma once

#include "pipelines/burst.h"
#include "pipelines/counters.h"
#include "pipelines/entropy/entropy.h"

namespace braid {

/// Checks the Ethernet header and finds the top label.
void parse(Burst& burst, const Tables& tables);

/// Finds each frame's route, going past the labels that end at this node.
void look_up(Burst& burst, const Tables& tables, Counters& counters);

/// The same for frames that another worker will forward and count.
void look_up_uncounted(Burst& burst, const Tables& tables);

/// Chooses a next hop by each frame's hash.
void balance(Burst& burst, const Tables& tables);

/// Writes the outgoing labels and Ethernet header.
void rewrite(Burst& burst, const Tables& tables);

inline void forward(Burst& burst, const Tables& tables, Counters& counters) {
  parse(burst, tables);
  look_up(burst, tables, counters);
  if (burst.multipath) entropy(burst, tables.node->seed);
  balance(burst, tables);
  rewrite(burst, tables);
}

/// Gives each frame its flow's hash and changes nothing in it.
inline void classify(Burst& burst, const Tables& tables) {
  parse(burst, tables);
  look_up_uncounted(burst, tables);
  entropy(burst, tables.node->seed);
}

/// The transmit queue of a frame that `forward` has given a link.
inline uint8_t queue_of(const Burst& burst, size_t i, const Tables& tables) {
  const uint8_t named = tables.at<NextHop>(burst.hop[i])->queue;
  if (named != NextHop::kQueueByClass) return named;
  return tables.port(tables.adjacency(burst.link[i]).port).queue_by_class[burst.top[i].tc()];
}

}  // namespace braid
