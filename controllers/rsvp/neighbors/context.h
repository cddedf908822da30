// What the parts of the protocol share. They have no socket and no clock of their own.
#pragma once

#include <functional>
#include <random>

#include "controllers/rsvp/settings.h"

namespace braid::rsvp {

/// A neighbour, and the labels that a packet takes there.
struct Hop {
  bool operator==(const Hop&) const = default;

  Ipv4 neighbor{};
  std::vector<uint32_t> labels;
  uint32_t share = 1;
};

struct Packet {
  Ipv4 source{};
  Ipv4 destination{};
  Buffer message;
  std::string interface;  // where it arrived or leaves; empty: by Linux's routes
  // Of one that leaves.
  Hop by;
  bool has_router_alert = false;
  uint8_t ttl = 255;
};

#define BRAID_RSVP_COUNTERS(X)                                                       \
  X(received, "Messages received")                                                   \
  X(sent, "Messages sent")                                                           \
  X(unsent, "Messages that Linux did not take")                                      \
  X(retransmitted, "Messages sent again for want of an acknowledgement")             \
  X(malformed, "Messages dropped because they could not be read")                    \
  X(malformed_lsas, "LSAs that could not be read")                                   \
  X(unknown, "Messages refused for an unknown object or type, or for a wrong value") \
  X(unauthentic, "Messages dropped for a wrong or missing signature")                \
  X(replayed, "Signed messages dropped for their sequence number")                   \
  X(out_of_order, "Messages dropped because a later one had come")                   \
  X(over_limit, "Messages dropped or refused because a limit on state was reached")  \
  X(errors_received, "PathErr and ResvErr messages received")                        \
  X(errors_sent, "PathErr and ResvErr messages that began here")                     \
  X(timeouts, "Path and Resv states that were not refreshed")                        \
  X(preemptions, "LSPs that gave way to one of a better priority")                   \
  X(repairs, "LSPs that were moved onto a bypass")

struct Counters {
#define BRAID_COUNTER(name, help) uint64_t name = 0;
  BRAID_RSVP_COUNTERS(BRAID_COUNTER)
#undef BRAID_COUNTER
};

struct Context {
  Settings settings;
  Time now;
  std::mt19937_64 random;
  std::function<void(const Packet&)> send;
  std::function<void(const std::string&)> log;
  Counters counters;

  uint32_t epoch = 0;
  uint64_t last_message_number = 0;
  /// For signatures. It must start above that of any earlier run.
  uint64_t sequence = 0;
  /// Whether the node had kept its labels when this run began.
  bool has_kept_state = false;
};

}  // namespace braid::rsvp
