// Why a frame did not leave. The enum, the counters' names and the help all come from one list.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "common/bytes.h"

// clang-format off
#define BRAID_DROP_REASONS(X) \
  X(kTruncated, "truncated", "the frame ends inside a header that forwarding needs") \
  X(kOversized, "oversized", "the frame is larger than the port can receive whole; raise its mtu") \
  X(kPortShutdown, "port_shutdown", "the frame arrived on a port that is shut down") \
  X(kMemberNotInUse, "member_not_in_use", "the frame arrived on a member that its LAG does not use; see `show lags`") \
  X(kWrongMac, "wrong_mac", "the destination MAC is not the port's") \
  X(kTooManyVlanTags, "too_many_vlan_tags", "the frame has more than two VLAN tags") \
  X(kUnknownEthertype, "unknown_ethertype", "the frame is neither MPLS unicast, IP nor ARP") \
  X(kUnknownVlan, "unknown_vlan", "the port faces customers, and no interface or pseudowire has this VLAN or its untagged frames; or ARP or neighbour discovery has a second tag that its interface lacks") \
  X(kLabelFromCustomer, "label_from_customer", "a labelled frame arrived in a named VRF without its label among the allowed_labels, or on an interface with mpls off") \
  X(kPauseFrame, "pause_frame", "a flow control frame, which no pseudowire carries") \
  X(kBadIpHeader, "bad_ip_header", "the IP version, header length or header checksum is wrong") \
  X(kMartian, "martian", "the source or destination is an address that is never routed") \
  X(kNotUnicast, "not_unicast", "an IP multicast or broadcast") \
  X(kNoIpRoute, "no_ip_route", "the packet needs an IP lookup, and no prefix matches") \
  X(kBlackhole, "blackhole", "the route discards its packets") \
  X(kUnreachableRoute, "unreachable_route", "the route says that its prefix is unreachable") \
  X(kProhibited, "prohibited", "the route prohibits its prefix") \
  X(kVrfLoop, "vrf_loop", "routes passed the packet from one VRF to another more than four times") \
  X(kUnknownLabel, "unknown_label", "no route has the top label") \
  X(kReservedLabel, "reserved_label", "the top label is implicit null or an unassigned special label") \
  X(kOamChannel, "oam_channel", "GAL, OAM Alert or a pseudowire's control channel ends here, and nothing serves it") \
  X(kRouterAlertAtBottom, "router_alert_at_bottom", "Router Alert is the bottom of the stack") \
  X(kUnexpectedEli, "unexpected_eli", "an ELI arrived on top, and the node's pop_top_eli is off") \
  X(kEliAtBottom, "eli_at_bottom", "an ELI to be popped is the bottom of the stack") \
  X(kTooManyPops, "too_many_pops", "the frame needs more than 32 lookups") \
  X(kBadPayload, "bad_payload", "the last label was popped, and what lies below is not what the route expects") \
  X(kControlWordMismatch, "control_word_mismatch", "only one end of the pseudowire has a control word") \
  X(kPseudowireFragment, "pseudowire_fragment", "the far end has split a pseudowire's frame (RFC 4623); raise the core's MTU") \
  X(kTtlExpired, "ttl_expired", "the outgoing TTL would be 0") \
  X(kNoNextHop, "no_next_hop", "every next hop of the route is down or has share 0") \
  X(kMtuExceeded, "mtu_exceeded", "the packet with its outgoing labels exceeds the port's mtu") \
  X(kNoHeadroom, "no_headroom", "the driver's buffer has no room for the pushed labels or a tunnel's headers") \
  X(kOverBandwidth, "over_bandwidth", "the route's bandwidth is used up, and its excess is dropped") \
  X(kRateLimited, "rate_limited", "the frame needs the slow path, and its class is over its rate") \
  X(kUnresolved, "unresolved", "a connected host does not answer ARP or neighbour discovery") \
  X(kNoService, "no_service", "the packet is for this node, which offers nothing of the kind") \
  X(kBadFragment, "bad_fragment", "a fragment for this node is empty, unaligned, or ends beyond 65,000 bytes") \
  X(kFragmentOverlap, "fragment_overlap", "fragments for this node overlap, or disagree on where their packet ends") \
  X(kFragmentTimeout, "fragment_timeout", "the rest of a fragment's packet did not arrive within two seconds") \
  X(kReassemblyFull, "reassembly_full", "a fragment gave way to newer ones, since too many were waiting") \
  X(kBadControlPacket, "bad_control_packet", "an ARP, neighbour discovery, ICMP, BFD, LACP or LSP ping message is malformed, or has come from beyond the link") \
  X(kNoBfdSession, "no_bfd_session", "a BFD packet belongs to no session") \
  X(kEchoIgnored, "echo_ignored", "an LSP ping request has a source that is not allowed or no way back, or a reply is not awaited") \
  X(kUnknownTunnel, "unknown_tunnel", "a tunnel packet for this node has a source or type that is not configured") \
  X(kBadTunnelHeader, "bad_tunnel_header", "a tunnel's UDP or GRE header, its checksum or the type of its payload is wrong") \
  X(kWrongGreKey, "wrong_gre_key", "a GRE packet lacks the key that its tunnel has") \
  X(kTooManyTunnels, "too_many_tunnels", "more than four tunnels around the packet end here") \
  X(kCongested, "congested", "the outer header says Congestion Experienced, and the inner packet cannot") \
  X(kClearText, "clear_text", "a protected tunnel's packet arrived without ESP") \
  X(kEspNoKey, "esp_no_key", "the SPI is unknown, or its key is missing or has no sequence numbers left") \
  X(kEspTruncated, "esp_truncated", "an ESP packet is too short for its header, trailer and ICV") \
  X(kEspReplayed, "esp_replayed", "an ESP sequence number has been seen, or lies behind the window") \
  X(kEspForged, "esp_forged", "an ESP packet's ICV is wrong") \
  X(kHostDown, "host_down", "the frame is for Linux, whose host interface is down or full") \
  X(kNotForPort, "not_for_port", "Linux sent a frame to a port that is down, or into a pseudowire's port or VLAN") \
  X(kNoBuffer, "no_buffer", "no buffer was free for a frame that the node made") \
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
