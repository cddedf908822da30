// The stages' common cases, for a vector of frames at a time. Each kernel is written once and built
// for every instruction set. Most return a bit for each frame that they have left to the stage's
// code for one frame, which is also their definition. A kernel names the route features that it
// supports, and leaves every frame whose route has another (see tables/features.h).
#pragma once

#include <span>
#include <string_view>

#include "pipelines/burst/counters.h"
#include "pipelines/tables/hash_seed.h"

namespace braid {

struct Burst;
struct PortTable;
struct Tables;
struct TraitsSummary;
struct VrfTable;

/// What a queue has taken.
struct SentFrames {
  const LinkId* link;  // both are whole columns of a burst
  const uint32_t* length;
  uint32_t count;
};

struct Kernels {
  std::string_view name;

  /// Frames for the port's MAC. Each sets `frame`, `length`, `headroom`, `stack` and
  /// `received_bytes` for all frames, and `header_cache` and `top` for those that it takes.
  uint64_t (*parse_labelled)(Burst&, const PortTable&);
  uint64_t (*parse_tagged)(Burst&, const PortTable&);  // labelled, whatever the VLAN
  uint64_t (*parse_ipv4)(Burst&, const PortTable&);

  /// Sets `burst.route` by each frame's top label.
  void (*find_labels)(Burst&, const Tables&);
  /// Sets `burst.route` for plain IPv4, by a VRF's direct table.
  void (*find_ipv4)(Burst&, const VrfTable&, const Cell* prefixes);
  /// Takes the routes in `burst.route` that forward.
  uint64_t (*read_routes)(Burst&, const Tables&, const TrafficCounter* to_prefetch, TraitsSummary&);
  /// Takes the frames whose only label ends here, over plain IPv4, and classes them by precedence.
  uint64_t (*pop_to_ipv4)(Burst&, const Tables&, uint64_t which, TrafficCounter*);

  /// Takes the frames whose hash follows from their keys.
  uint64_t (*hash)(Burst&, HashSeed);
  /// Takes the frames whose bucket tables have their runs inside them.
  uint64_t (*balance)(Burst&, const Tables&);

  /// Takes one label swapped, popped or pushed, from and to an untagged link. It sets
  /// `burst.exits`.
  uint64_t (*rewrite)(Burst&, const Tables&);
  /// After `rewrite`, takes frames with several labels, VLAN tags, or IP in the open.
  uint64_t (*restack)(Burst&, const Tables&, uint64_t which);
  /// Returns the frames' bytes.
  uint32_t (*count_links)(SentFrames, LinkCounter*);
};

/// Those that this CPU can run, the widest last. All give the same results.
std::span<const Kernels* const> usable_kernels();

extern const Kernels kSse4Kernels;
extern const Kernels kAvx2Kernels;
extern const Kernels kAvx512Kernels;

}  // namespace braid
