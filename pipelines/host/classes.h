// What goes up to Linux, sorted so that a flood of pings or SYNs leaves the routing protocols
// alone.
#pragma once

#include <algorithm>

#include "pipelines/burst/punt.h"
#include "pipelines/wire/ethernet.h"
#include "pipelines/wire/ip_packet.h"

namespace braid {

inline constexpr Be16 kLldp{0x88CC};
inline constexpr uint8_t kRsvp = 46;

/// Of a frame that is neither IP, ARP nor MPLS.
inline Punt host_class_of(const LinkHeader& header, Bytes payload) {
  constexpr uint16_t kLongest8023 = 1500;
  constexpr Be16 kJumboLlc{0x8870};
  constexpr uint8_t kIsoSap = 0xFE;
  const bool is_llc = header.type.value() <= kLongest8023 || header.type == kJumboLlc;
  const bool is_isis = is_llc && !payload.empty() && payload[0] == kIsoSap;
  return is_isis || header.type == kLldp ? Punt::kHostRouting : Punt::kHostOther;
}

inline Punt host_class_of(const Transport& transport) {
  // RSVP, EIGRP, OSPF, PIM and VRRP.
  constexpr std::array<uint8_t, 5> kProtocols = {kRsvp, 88, 89, 103, 112};
  // BGP, LDP and PCEP.
  constexpr std::array<uint16_t, 3> kTcpPorts = {179, 646, 4189};
  // RIP, RIPng, LDP, BFD's echo, multihop BFD and Babel.
  constexpr std::array<uint16_t, 6> kUdpPorts = {520, 521, 646, 3785, 4784, 6696};
  constexpr size_t kFlagsAt = 13;
  constexpr uint8_t kSyn = 0x02;
  constexpr uint8_t kAck = 0x10;

  const auto among = [](const auto& list, auto value) {
    return std::ranges::count(list, value) != 0;
  };
  bool is_routing =
      among(kProtocols, transport.protocol) || among(kUdpPorts, udp_port_of(transport));
  if (const Bytes tcp = transport.segment;
      transport.protocol == protocol::kTcp && tcp.size() > kFlagsAt) {
    if ((tcp[kFlagsAt] & (kSyn | kAck)) == kSyn) return Punt::kHostConnections;
    is_routing = among(kTcpPorts, load<Be16>(tcp.data()).value()) ||
                 among(kTcpPorts, load<Be16>(&tcp[2]).value());
  }
  return is_routing ? Punt::kHostRouting : Punt::kHostOther;
}

/// A group that no router forwards (RFC 5771 §4, RFC 4291 §2.7), or the limited broadcast.
inline bool is_link_scoped(const IpAddress& group) {
  if (group.v6) return (group.octets[1] & 0xF) == 2;
  const uint32_t address = load<Be32>(group.octets.data()).value();
  return address >> 8 == 0xE00000 || address == UINT32_MAX;
}

/// A Path message is addressed to the far end, and meant for each router on the way (RFC 2205
/// §3.3).
inline bool is_rsvp_with_router_alert(Bytes packet) {
  if (transport_of(packet).protocol != kRsvp) return false;
  const bool v6 = ip_version(packet) == 6;
  Bytes options = packet.subspan(v6 ? sizeof(Ipv6Header) : sizeof(Ipv4Header));
  if (!v6) {
    options = options.first(load<Ipv4Header>(packet.data()).size() - sizeof(Ipv4Header));
  } else if (packet[offsetof(Ipv6Header, next_header)] == protocol::kHopByHop) {
    options =
        options.first(std::min(options.size(), extension_size(protocol::kHopByHop, options.data())))
            .subspan(2);
  } else {
    return false;
  }
  const uint8_t alert = v6 ? 5 : 148;  // RFC 2711, RFC 2113
  const uint8_t one_byte = v6 ? 0 : 1;
  while (options.size() >= 2 && options[0] != alert) {
    const size_t size = options[0] == one_byte ? 1 : options[1] + (v6 ? 2 : 0);
    if (size == 0 || size > options.size()) return false;
    options = options.subspan(size);
  }
  return options.size() >= 2;
}

}  // namespace braid
