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

/// Finds each frame's route, going past the labels that end at this node.
void look_up(Burst& burst, const Tables& tables, Counters& counters);

/// The same for frames that are counted elsewhere.
void look_up_uncounted(Burst& burst, const Tables& tables);

/// The same, but it opens no tunnel, and so leaves the frames as they are.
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

/// Hashes the frames, unless nothing would use the hash, and chooses their next hops.
inline void choose(Burst& burst, const Tables& tables) {
  if (burst.traits.buckets != BucketTableId::kFirstHop || tables.has_bundles_or_passages ||
      burst.traits.has(Route::kPushPair | Route::kFlowLabel)) {
    entropy(burst, tables);
  }
  balance(burst, tables);
  if (tables.lag_outages()) [[unlikely]]
    repair(burst, tables);
}

inline void forward(Burst& burst, const Tables& tables, Counters& counters) {
  parse(burst, tables);
  look_up(burst, tables, counters);
  if (burst.traits.has(Route::kPoliced)) police(burst, tables, counters);
  choose(burst, tables);
  count_routes(burst, counters);
  rewrite(burst, tables);
  if ((burst.exits & kPassageExit) != 0) encapsulate(burst, tables, counters);
}

/// Gives each frame its flow's hash and changes nothing in it.
inline void classify(Burst& burst, const Tables& tables) {
  parse(burst, tables);
  look_at(burst, tables);
  entropy(burst, tables);
}

/// The transmit queue of a frame that `forward` has given a link.
inline uint8_t queue_of(const Burst& burst, size_t i, const Tables& tables) {
  const uint8_t named = tables.at<NextHop>(burst.hop[i])->queue;
  if (named != NextHop::kQueueByClass) return named;
  return tables.port(tables.adjacency(burst.link[i]).port).queue_by_class[burst.top[i].tc()];
}

}  // namespace braid
