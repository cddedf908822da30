// Why a frame did not leave. The enum, the counters' names and the help all come from one list.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "pipelines/wire/bytes.h"

// clang-format off
#define BRAID_DROP_REASONS(X) \
  X(kTruncated, "truncated", "the frame ends inside a header that forwarding needs") \
  X(kOversized, "oversized", "the frame is larger than the port can receive whole; raise its mtu") \
  X(kPortShutdown, "port_shutdown", "the frame arrived on a port that is shut down") \
  X(kWrongMac, "wrong_mac", "the destination MAC is not the port's") \
  X(kTooManyVlanTags, "too_many_vlan_tags", "the frame has more than two VLAN tags") \
  X(kUnknownEthertype, "unknown_ethertype", "the frame is neither MPLS unicast nor IP") \
  X(kNoIpRoute, "no_ip_route", "the packet needs an IP lookup, and no prefix matches") \
  X(kUnknownLabel, "unknown_label", "no route has the top label") \
  X(kReservedLabel, "reserved_label", "the top label is implicit null or an unassigned special label") \
  X(kOamChannel, "oam_channel", "the top label is GAL or OAM Alert, and nothing here serves that channel") \
  X(kRouterAlertAtBottom, "router_alert_at_bottom", "Router Alert is the bottom of the stack") \
  X(kUnexpectedEli, "unexpected_eli", "an ELI arrived on top, and the node's pop_top_eli is off") \
  X(kEliAtBottom, "eli_at_bottom", "an ELI to be popped is the bottom of the stack") \
  X(kTooManyPops, "too_many_pops", "the frame needs more than 32 lookups") \
  X(kBadPayload, "bad_payload", "the last label was popped, and what lies below is not the IP packet it must be") \
  X(kTtlExpired, "ttl_expired", "the outgoing TTL would be 0") \
  X(kNoNextHop, "no_next_hop", "every next hop of the route is down or has share 0") \
  X(kMtuExceeded, "mtu_exceeded", "the packet with its outgoing labels exceeds the port's mtu") \
  X(kNoHeadroom, "no_headroom", "the driver's buffer has no room in front for the pushed labels") \
  X(kTxQueueFull, "tx_queue_full", "the transmit queue was full")
// clang-format on

namespace braid {

enum class Drop : uint8_t {
#define BRAID_ENUMERATOR(id, name, help) id,
  BRAID_DROP_REASONS(BRAID_ENUMERATOR)
#undef BRAID_ENUMERATOR
};

struct DropText {
  std::string_view name;
  std::string_view help;
};

inline constexpr std::array kDropTexts = {
#define BRAID_TEXT(id, name, help) DropText{name, help},
    BRAID_DROP_REASONS(BRAID_TEXT)
#undef BRAID_TEXT
};

constexpr DropText describe(Drop reason) { return kDropTexts[raw(reason)]; }

}  // namespace braid
