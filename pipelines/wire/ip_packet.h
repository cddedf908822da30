// Reading and patching an IP packet of either version.
#pragma once

#include <bit>
#include <optional>

#include "common/checksum.h"
#include "common/ip_address.h"
#include "pipelines/wire/ip.h"
#include "pipelines/wire/mpls.h"

namespace braid {

/// The length that the packet claims, or 0 if its version or header length is wrong. The caller
/// compares it with what is there. Needs the fixed header.
inline size_t claimed_length(Bytes packet) {
  if (ip_version(packet) == 6)
    return sizeof(Ipv6Header) + load<Be16>(&packet[offsetof(Ipv6Header, payload_length)]).value();
  const size_t header = (packet[0] & kIhlBits) * 4;
  const size_t total = load<Be16>(&packet[offsetof(Ipv4Header, total_length)]).value();
  return ip_version(packet) == 4 && header >= sizeof(Ipv4Header) && total >= header ? total : 0;
}

inline size_t fixed_header_size(Bytes packet) {
  return ip_version(packet) == 6 ? sizeof(Ipv6Header) : sizeof(Ipv4Header);
}

/// The packet without any padding, if it is whole.
inline std::optional<Bytes> whole_ip_packet(Bytes data) {
  if (data.size() < fixed_header_size(data)) return std::nullopt;
  const size_t length = claimed_length(data);
  return length != 0 && length <= data.size() ? std::optional(data.first(length)) : std::nullopt;
}

/// What lies under a label stack; nothing if the stack has no bottom.
inline Bytes below_stack(Bytes stack) {
  for (size_t at = 0; at + kEntrySize <= stack.size(); at += kEntrySize) {
    if (Entry::read(&stack[at]).bottom()) return stack.subspan(at + kEntrySize);
  }
  return {};
}

// These need the fixed header.

inline IpAddress source_of(Bytes packet) {
  return IpAddress::from(ip_version(packet) == 6 ? packet.subspan(offsetof(Ipv6Header, source), 16)
                                                 : packet.subspan(offsetof(Ipv4Header, source), 4));
}

inline IpAddress destination_of(Bytes packet) {
  return IpAddress::from(ip_version(packet) == 6
                             ? packet.subspan(offsetof(Ipv6Header, destination), 16)
                             : packet.subspan(offsetof(Ipv4Header, destination), 4));
}

inline uint8_t ttl_of(Bytes packet) {
  return packet[ip_version(packet) == 6 ? offsetof(Ipv6Header, hop_limit)
                                        : offsetof(Ipv4Header, ttl)];
}

/// The DSCP and the ECN bits.
inline uint8_t tos_of(const uint8_t* header) {
  return header[0] >> 4 == 6 ? (load<Be16>(header).value() & kTrafficClassBits) >> 4 : header[1];
}

inline uint8_t dscp_of(const uint8_t* header) { return tos_of(header) >> 2; }

/// Changes the IPv4 header's byte at `offset`. The checksum is patched by RFC 1624's equation 3, so
/// that a bad one stays bad; the sum does not depend on byte order (RFC 1071).
inline void patch_ipv4(uint8_t* header, size_t offset, uint8_t value) {
  uint8_t* checksum = header + offsetof(Ipv4Header, checksum);
  const uint32_t weight = offset % 2 == 0 ? 1 : 256;
  const uint32_t sum =
      2 * 0xFFFFU - load<uint16_t>(checksum) + (uint32_t{value} - header[offset]) * weight;
  header[offset] = value;
  store(checksum, static_cast<uint16_t>(~((sum + std::rotl(sum, 16)) >> 16)));
}

inline void set_ip_ttl(uint8_t* header, uint8_t ttl) {
  if (header[0] < 6 << 4) [[likely]] {
    patch_ipv4(header, offsetof(Ipv4Header, ttl), ttl);
  } else {
    header[offsetof(Ipv6Header, hop_limit)] = ttl;
  }
}

/// No pop may raise a TTL, or a packet in a loop through an LSP that hides its hops would not die.
inline void lower_ip_ttl(uint8_t* header, uint8_t ttl) {
  set_ip_ttl(header, std::min(ttl, ttl_of({header, sizeof(Ipv4Header)})));
}

inline void set_tos(uint8_t* header, uint8_t tos) {
  if (header[0] >> 4 == 6) {
    store(header, Be16(static_cast<uint16_t>((load<Be16>(header).value() & ~kTrafficClassBits) |
                                             tos << 4)));
  } else {
    patch_ipv4(header, offsetof(Ipv4Header, tos), tos);
  }
}

/// Keeps the ECN bits.
inline void set_dscp(uint8_t* header, uint8_t dscp) {
  set_tos(header, static_cast<uint8_t>((tos_of(header) & kEcnBits) | dscp << 2));
}

inline bool has_sound_header(Bytes packet) {
  return ip_version(packet) == 6 ||
         is_valid_sum(ones_complement_sum(packet.first(load<Ipv4Header>(packet.data()).size())));
}

inline Bytes addresses_of(Bytes packet) {
  return ip_version(packet) == 6
             ? packet.subspan(offsetof(Ipv6Header, source), 2 * sizeof(Ipv6Address))
             : packet.subspan(offsetof(Ipv4Header, source), 2 * sizeof(Ipv4Address));
}

/// With the pseudo-header of RFC 768 and RFC 8200 §8.1. `addresses` is the sum of both.
inline uint16_t transport_sum(uint64_t addresses, uint8_t number, Bytes segment) {
  return ones_complement_sum(
      segment,
      addresses + Be16(static_cast<uint16_t>(segment.size())).wire() + Be16(number).wire());
}

/// For a datagram whose checksum field is 0. That value would say that there is none.
inline void fill_udp_checksum(uint64_t addresses, uint8_t* datagram, size_t size) {
  const uint16_t sum = transport_sum(addresses, protocol::kUdp, {datagram, size});
  store(datagram + offsetof(UdpHeader, checksum),
        is_valid_sum(sum) ? sum : static_cast<uint16_t>(~sum));
}

/// What a UDP segment of `packet` carries, if it is all there and its checksum is right. Over IPv6
/// it needs one, unless `zero_allowed`.
inline std::optional<Bytes> udp_data_of(Bytes packet, Bytes segment, bool zero_allowed = false) {
  if (segment.size() < sizeof(UdpHeader)) return std::nullopt;
  const auto header = load<UdpHeader>(segment.data());
  const size_t length = header.length.value();
  if (length < sizeof header || length > segment.size()) return std::nullopt;
  segment = segment.first(length);
  const bool sound = header.checksum.value() == 0
                         ? zero_allowed || ip_version(packet) == 4
                         : is_valid_sum(transport_sum(ones_complement_sum(addresses_of(packet)),
                                                      protocol::kUdp, segment));
  return sound ? std::optional(segment.subspan(sizeof header)) : std::nullopt;
}

/// The size of the IPv6 extension header at `header`, or 0 if `number` names none (RFC 7045).
inline size_t extension_size(uint8_t number, const uint8_t* header) {
  switch (number) {
    case protocol::kHopByHop:
    case protocol::kRouting:
    case protocol::kDestinationOptions:
    case protocol::kMobility:
    case protocol::kHip:
    case protocol::kShim6:
      return (size_t{header[1]} + 1) * 8;
    case protocol::kAuthentication:
      return (size_t{header[1]} + 2) * 4;
    case protocol::kFragment:
      return 8;
    default:
      return 0;
  }
}

struct Transport {
  uint8_t protocol = 0;
  Bytes segment;  // empty in a fragment after the first
  bool fragment = false;
};

/// What a whole packet carries, behind any options and up to 16 extension headers.
inline Transport transport_of(Bytes packet) {
  if (ip_version(packet) == 4) {
    const auto header = load<Ipv4Header>(packet.data());
    return {header.protocol,
            header.fragment_offset() == 0 ? packet.subspan(header.size()) : Bytes{},
            header.is_fragment()};
  }
  constexpr int kMaxExtensions = 16;
  Transport found{packet[offsetof(Ipv6Header, next_header)], packet.subspan(sizeof(Ipv6Header))};
  for (int seen = 0; seen < kMaxExtensions && found.segment.size() >= 2 && !found.fragment;
       ++seen) {
    const Bytes header = found.segment;
    const size_t size = extension_size(found.protocol, header.data());
    if (size == 0) break;
    found.fragment = found.protocol == protocol::kFragment;
    found.protocol = header[0];
    const bool follows =
        size <= header.size() && !(found.fragment && load<Be16>(&header[2]).value() >= 8);
    found.segment = follows ? header.subspan(size) : Bytes{};
  }
  return found;
}

/// The destination port of a whole UDP datagram, and 0 for anything else.
inline uint16_t udp_port_of(const Transport& transport) {
  if (transport.protocol != protocol::kUdp || transport.fragment ||
      transport.segment.size() < sizeof(UdpHeader))
    return 0;
  return load<UdpHeader>(transport.segment.data()).destination.value();
}

/// The IP packet under a label stack. A pseudowire without a control word can look like one, and
/// must not be taken for it.
inline std::optional<Bytes> ip_packet_under(Bytes stack) {
  const Bytes payload = below_stack(stack);
  const std::optional<Bytes> packet = whole_ip_packet(payload);
  const bool is_ip =
      packet && is_plausible_length(packet->size(), payload.size()) && has_sound_header(*packet);
  return is_ip ? packet : std::nullopt;
}

}  // namespace braid
