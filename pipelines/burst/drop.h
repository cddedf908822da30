// Why a frame did not leave. The enum, the counters' names and the texts all come from one list.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "common/bytes.h"

// clang-format off
#define BRAID_DROP_REASONS(X) \
  X(kTruncated, "truncated", "the frame ends inside a header that forwarding needs", \
    "capture the frames, and look at their sender") \
  X(kOversized, "oversized", "the frame is larger than the port can receive whole", \
    "raise the port's mtu") \
  X(kPortShutdown, "port_shutdown", "the frame arrived on a port that is shut down", \
    "take `shutdown` off the port") \
  X(kMemberNotInUse, "member_not_in_use", "the frame arrived on a member that its LAG does not use", \
    "see `braidctl show lags` for the reason") \
  X(kWrongMac, "wrong_mac", "the destination MAC is not the port's", \
    "compare the sender's MAC for this node with `braidctl show ports`") \
  X(kNoHostInterface, "no_host_interface", "a link's own protocol, such as OSPF, IS-IS, LLDP or LACP, arrived on a port where nothing speaks it", \
    "give the port a `host_interface` if Linux should speak the protocol, and `lacp` to its LAG for LACP") \
  X(kTooManyVlanTags, "too_many_vlan_tags", "the frame has more than two VLAN tags", \
    "have the sender use two tags at most, or carry the port in a pseudowire") \
  X(kUnknownEthertype, "unknown_ethertype", "the frame is neither MPLS unicast, IP nor ARP", \
    "give the port a `host_interface` if Linux should get such frames") \
  X(kUnknownVlan, "unknown_vlan", "the port faces customers, and no interface or pseudowire has this VLAN or its untagged frames; or ARP or neighbour discovery has a second tag that its interface lacks", \
    "add an interface or a pseudowire with the frames' tags") \
  X(kLabelFromCustomer, "label_from_customer", "a labelled frame arrived in a named VRF without its label among the allowed_labels, or on an interface with mpls off", \
    "add the label to the interface's `allowed_labels`, or turn its `mpls` on") \
  X(kPauseFrame, "pause_frame", "a flow control frame, which no pseudowire carries", \
    "turn flow control off on the customer's port") \
  X(kBadIpHeader, "bad_ip_header", "the IP version, header length or header checksum is wrong", \
    "capture the packets, and look at their sender and its checksum offload") \
  X(kMartian, "martian", "the source or destination is an address that is never routed", \
    "give the sender addresses that can be routed") \
  X(kNotUnicast, "not_unicast", "an IP multicast or broadcast", \
    "carry the traffic in a pseudowire, since only unicast is routed") \
  X(kNoIpRoute, "no_ip_route", "the packet needs an IP lookup, and no prefix matches", \
    "add a route; `braidctl show ip-routes ADDRESS --vrf VRF` looks for one") \
  X(kBlackhole, "blackhole", "the route discards its packets", \
    "see `braidctl show ip-routes` for the route and its owner") \
  X(kUnreachableRoute, "unreachable_route", "the route says that its prefix is unreachable", \
    "see `braidctl show ip-routes` for the route and its owner") \
  X(kProhibited, "prohibited", "the route prohibits its prefix", \
    "see `braidctl show ip-routes` for the route and its owner") \
  X(kVrfLoop, "vrf_loop", "routes passed the packet from one VRF to another more than four times", \
    "break the circle of `lookup` routes") \
  X(kUnknownLabel, "unknown_label", "no route has the top label", \
    "compare the label that the neighbour sends with `braidctl show routes`") \
  X(kReservedLabel, "reserved_label", "the top label is implicit null or an unassigned special label", \
    "correct the label at the neighbour, which must pop in place of sending 3") \
  X(kOamChannel, "oam_channel", "GAL, OAM Alert or a pseudowire's control channel ends here, and nothing serves it", \
    "turn that kind of OAM off at the sender; LSP ping is what the node answers") \
  X(kRouterAlertAtBottom, "router_alert_at_bottom", "Router Alert is the bottom of the stack", \
    "correct the sender, which must put the LSP's label under Router Alert") \
  X(kUnexpectedEli, "unexpected_eli", "an ELI arrived on top, and the node's pop_top_eli is off", \
    "set `pop_top_eli: true` in `node`") \
  X(kEliAtBottom, "eli_at_bottom", "an ELI to be popped is the bottom of the stack", \
    "correct the sender, which must put an entropy label under the ELI") \
  X(kTooManyPops, "too_many_pops", "the frame needs more than 32 lookups", \
    "have the ingress push fewer labels that end here") \
  X(kBadPayload, "bad_payload", "the last label was popped, and what lies below is not what the route expects", \
    "check that the label's route pops into the right VRF or pseudowire") \
  X(kControlWordMismatch, "control_word_mismatch", "only one end of the pseudowire has a control word", \
    "give `control_word` the same value at both ends") \
  X(kPseudowireFragment, "pseudowire_fragment", "the far end has split a pseudowire's frame (RFC 4623)", \
    "raise the core's MTU") \
  X(kTtlExpired, "ttl_expired", "the outgoing TTL would be 0", \
    "look for a loop with `braidctl trace`, unless someone runs traceroute") \
  X(kNoNextHop, "no_next_hop", "every next hop of the route is down or has share 0", \
    "see `braidctl show links` for why they are down") \
  X(kMtuExceeded, "mtu_exceeded", "the packet with its outgoing labels exceeds the port's mtu", \
    "raise the port's mtu by 4 bytes for each label") \
  X(kNoHeadroom, "no_headroom", "the driver's buffer has no room for the pushed labels or a tunnel's headers", \
    "push fewer labels here") \
  X(kOverBandwidth, "over_bandwidth", "the route's bandwidth is used up, and its excess is dropped", \
    "raise the route's `bandwidth`, or change its `excess`") \
  X(kRateLimited, "rate_limited", "the frame needs the slow path, and its class is over its rate", \
    "find the class with `braidctl show slow-path`, and raise it in `slow_path_rates`") \
  X(kUnresolved, "unresolved", "a connected host does not answer ARP or neighbour discovery", \
    "check the host, and the interface's subnet and VLAN") \
  X(kNoService, "no_service", "the packet is for this node, which offers nothing of the kind", \
    "give the port a `host_interface` if Linux should get such packets") \
  X(kBadFragment, "bad_fragment", "a fragment for this node is empty, unaligned, or ends beyond 65,000 bytes", \
    "capture the fragments, and look at their sender") \
  X(kFragmentOverlap, "fragment_overlap", "fragments for this node overlap, or disagree on where their packet ends", \
    "capture the fragments, and look at their sender") \
  X(kFragmentTimeout, "fragment_timeout", "the rest of a fragment's packet did not arrive within two seconds", \
    "look for loss on the way, or lower the sender's MTU so that nothing is fragmented") \
  X(kReassemblyFull, "reassembly_full", "a fragment gave way to newer ones, since too many were waiting", \
    "lower the sender's MTU so that nothing is fragmented") \
  X(kBadControlPacket, "bad_control_packet", "an ARP, neighbour discovery, ICMP, BFD, LACP or LSP ping message is malformed, or has come from beyond the link", \
    "capture the messages, and look at their sender") \
  X(kNoBfdSession, "no_bfd_session", "a BFD packet belongs to no session", \
    "give the link to that neighbour `bfd`, or turn BFD off there") \
  X(kEchoIgnored, "echo_ignored", "an LSP ping request has a source that is not allowed or no way back, or a reply is not awaited", \
    "check `lsp_ping.allowed_sources`, and the route back to the sender") \
  X(kUnknownTunnel, "unknown_tunnel", "a tunnel packet for this node has a source or type that is not configured", \
    "compare the tunnel's type and addresses at both ends") \
  X(kBadTunnelHeader, "bad_tunnel_header", "a tunnel's UDP or GRE header, its checksum or the type of its payload is wrong", \
    "compare the tunnel's type and `zero_checksum` at both ends") \
  X(kWrongGreKey, "wrong_gre_key", "a GRE packet lacks the key that its tunnel has", \
    "give `gre_key` the same value at both ends") \
  X(kTooManyTunnels, "too_many_tunnels", "more than four tunnels around the packet end here", \
    "end fewer tunnels on this node") \
  X(kCongested, "congested", "the outer header says Congestion Experienced, and the inner packet cannot", \
    "relieve the congestion on the tunnel's path") \
  X(kClearText, "clear_text", "a protected tunnel's packet arrived without ESP", \
    "turn ESP on at the far end") \
  X(kEspNoKey, "esp_no_key", "the SPI is unknown, or its key is missing or has no sequence numbers left", \
    "see `braidctl show tunnels`, and put the tunnel again with its key") \
  X(kEspTruncated, "esp_truncated", "an ESP packet is too short for its header, trailer and ICV", \
    "capture the packets, and look at their sender") \
  X(kEspReplayed, "esp_replayed", "an ESP sequence number has been seen, or lies behind the window", \
    "look for copies or reordering on the path, and change the key if the far end has restarted") \
  X(kEspForged, "esp_forged", "an ESP packet's ICV is wrong", \
    "compare the key and `extended_sequence_numbers` at both ends") \
  X(kHostDown, "host_down", "the frame is for Linux, whose host interface is down or full", \
    "set the host interface up in Linux") \
  X(kNotForPort, "not_for_port", "Linux sent a frame to a port that is down, or into a pseudowire's port or VLAN", \
    "see `braidctl show ports`, and keep Linux's addresses off a pseudowire's port") \
  X(kNoBuffer, "no_buffer", "no buffer was free for a frame that the node made", \
    "raise `runtime.buffers`") \
  X(kTxQueueFull, "tx_queue_full", "the transmit queue was full", \
    "move traffic off the port, or raise its `descriptors` if the traffic comes in bursts")
// clang-format on

namespace braid {

enum class Drop : uint8_t {
#define BRAID_ENUMERATOR(id, name, help, advice) id,
  BRAID_DROP_REASONS(BRAID_ENUMERATOR)
#undef BRAID_ENUMERATOR
};

struct DropText {
  std::string_view name;
  std::string_view help;    // the cause
  std::string_view advice;  // what to do
};

inline constexpr std::array kDropTexts = {
#define BRAID_TEXT(id, name, help, advice) DropText{name, help, advice},
    BRAID_DROP_REASONS(BRAID_TEXT)
#undef BRAID_TEXT
};

constexpr DropText describe(Drop reason) { return kDropTexts[raw(reason)]; }

}  // namespace braid
