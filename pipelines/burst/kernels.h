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
struct PrefixTables;
struct Tables;
struct TraitsSummary;

/// What a queue has taken.
struct SentFrames {
  const LinkId* link;  // both are whole columns of a burst
  const uint32_t* length;
  uint32_t count;
};

struct Kernels {
  std::string_view name;

  /// Takes labels, plain IP and a pseudowire's frames, with up to one tag, and classes IP by
  /// precedence. It sets `frame`, `length`, `headroom` and `received_bytes` for all frames.
  uint64_t (*parse)(Burst&, const Tables&);

  /// Takes labels out of MPLS-in-UDP over IPv4 without a checksum, as `parse` would have left them.
  void (*open_udp)(Burst&, const Tables&, uint64_t which, TrafficCounter*);
  /// Sets `burst.route` by each frame's top label.
  void (*find_labels)(Burst&, const Tables&);
  /// Sets `burst.route` by the destinations of packets that have been checked.
  void (*find_prefixes)(Burst&, const PrefixTables&, uint64_t v4, uint64_t v6);
  /// Takes the routes in `burst.route` that forward.
  uint64_t (*read_routes)(Burst&, const Tables&, uint64_t which, const TrafficCounter* to_prefetch,
                          TraitsSummary&);
  /// Takes the frames whose only label ends here, over plain IPv4, and classes them by precedence.
  uint64_t (*pop_to_ipv4)(Burst&, const Tables&, uint64_t which, TrafficCounter*);

  /// Takes the frames whose hash follows from their keys.
  uint64_t (*hash)(Burst&, HashSeed);
  /// Takes the frames whose bucket tables have their runs inside them.
  uint64_t (*balance)(Burst&, const Tables&);

  /// Takes one label swapped, popped or pushed, from and to an untagged link. It sets
  /// `burst.exits`.
  uint64_t (*rewrite)(Burst&, const Tables&);
  /// After `rewrite`, takes frames with several labels, VLAN tags, IP in the open, or for a
  /// pseudowire.
  uint64_t (*restack)(Burst&, const Tables&, uint64_t which);
  /// After `rewrite`, takes frames that leave a pseudowire.
  uint64_t (*deliver)(Burst&, const Tables&, uint64_t which);
  /// Returns the frames' bytes.
  uint32_t (*count_links)(SentFrames, LinkCounter*);
};

/// Those that this CPU can run, the widest last. All give the same results.
std::span<const Kernels* const> usable_kernels();
/// From now on, none with wider vectors is usable. For the start of a process.
void limit_kernels(unsigned bits);

extern const Kernels kSse4Kernels;
extern const Kernels kAvx2Kernels;
extern const Kernels kAvx512Kernels;

}  // namespace braid
