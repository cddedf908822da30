// Putting frames and IP packets together.
#pragma once

#include "pipelines/wire/ethernet.h"
#include "pipelines/wire/ip_packet.h"

namespace braid {

inline Be16 ethertype_of(const IpAddress& address) {
  return address.v6 ? ethertype::kIpv6 : ethertype::kIpv4;
}

Buffer make_frame(const Mac& to, const Mac& from, const VlanTags& tags, Be16 type, Bytes payload);

/// The node's own control packets travel as internetwork control (RFC 1812 §4.3.2.5).
inline constexpr uint8_t kControlDscp = 48;
inline constexpr uint8_t kControlClass = kControlDscp >> 3;

struct IpFields {
  IpAddress source;
  IpAddress destination;
  uint8_t protocol = 0;
  uint8_t ttl = 64;
  uint8_t dscp = 0;
  uint8_t ecn = 0;
  uint16_t id = 0;
  uint32_t flow_label = 0;
  bool dont_fragment = false;
};
void fill_ipv4_checksum(Buffer& packet, size_t header_size);
Buffer make_ip_packet(const IpFields& fields, Bytes payload);

/// An ICMP or ICMPv6 message, by the addresses' version, with its checksum filled in.
Buffer make_icmp_packet(IpFields fields, Buffer message);

/// The ICMP or ICMPv6 message in a whole packet, if it is all there and its checksum is right.
std::optional<Bytes> icmp_message_in(Bytes packet);

Buffer make_udp_packet(IpFields fields, uint16_t source_port, uint16_t destination_port,
                       Bytes data);

/// What a whole packet carries over UDP, if it is all there and its checksum is right.
std::optional<Bytes> udp_data_in(Bytes packet);

}  // namespace braid
