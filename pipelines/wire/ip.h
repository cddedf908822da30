#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "common/bytes.h"

namespace braid {

namespace protocol {
inline constexpr uint8_t kHopByHop = 0;
inline constexpr uint8_t kIcmp = 1;
inline constexpr uint8_t kIpv4 = 4;
inline constexpr uint8_t kTcp = 6;
inline constexpr uint8_t kUdp = 17;
inline constexpr uint8_t kDccp = 33;
inline constexpr uint8_t kIpv6 = 41;
inline constexpr uint8_t kRouting = 43;
inline constexpr uint8_t kFragment = 44;
inline constexpr uint8_t kGre = 47;
inline constexpr uint8_t kEsp = 50;
inline constexpr uint8_t kAuthentication = 51;
inline constexpr uint8_t kIcmpv6 = 58;
inline constexpr uint8_t kDestinationOptions = 60;
inline constexpr uint8_t kSctp = 132;
inline constexpr uint8_t kMobility = 135;
inline constexpr uint8_t kUdpLite = 136;
inline constexpr uint8_t kMpls = 137;
inline constexpr uint8_t kHip = 139;
inline constexpr uint8_t kShim6 = 140;
}  // namespace protocol

namespace udp_port {
inline constexpr uint16_t kLspPing = 3503;
inline constexpr uint16_t kBfd = 3784;
inline constexpr uint16_t kMemberBfd = 6784;  // RFC 7130
inline constexpr uint16_t kEsp = 4500;
inline constexpr uint16_t kGre = 4754;
inline constexpr uint16_t kMpls = 6635;
inline constexpr uint16_t kFirstDynamic = 49152;
}  // namespace udp_port

/// Shows that no router has forwarded the packet.
inline constexpr uint8_t kOnLinkTtl = 255;

// Of a packet's first byte.
inline constexpr uint8_t kVersionBits = 0xF0;
inline constexpr uint8_t kPlainIpv4 = 0x45;  // without options

// The first bytes of special IPv4 addresses.
inline constexpr uint8_t kLoopbackNetwork = 127;
inline constexpr uint8_t kFirstMulticastNetwork = 224;

inline constexpr uint8_t kEcnBits = 3;
inline constexpr uint32_t kFlowLabelBits = 0xFFFFF;

using Ipv4Address = std::array<uint8_t, 4>;
using Ipv6Address = std::array<uint8_t, 16>;

/// The header's length in words, in the first byte of IPv4.
inline constexpr uint32_t kIhlBits = 0xF;
/// The traffic class in the first 16 bits of IPv6.
inline constexpr uint32_t kTrafficClassBits = 0x0FF0;

struct Ipv4Header {
  // The parts of `fragment`.
  static constexpr uint16_t kDontFragment = 0x4000;
  static constexpr uint16_t kMoreFragments = 0x2000;
  static constexpr uint16_t kOffsetBits = 0x1FFF;
  static constexpr uint16_t kFragmentBits = kMoreFragments | kOffsetBits;

  uint8_t version_and_length;
  uint8_t tos;
  Be16 total_length;
  Be16 id;
  Be16 fragment;
  uint8_t ttl;
  uint8_t protocol;
  Be16 checksum;
  Ipv4Address source;
  Ipv4Address destination;

  uint32_t size() const { return (version_and_length & kIhlBits) * 4; }
  bool is_fragment() const { return (fragment.value() & kFragmentBits) != 0; }
  bool dont_fragment() const { return (fragment.value() & kDontFragment) != 0; }
  uint32_t fragment_offset() const { return (fragment.value() & kOffsetBits) * 8U; }
};
static_assert(sizeof(Ipv4Header) == 20);

struct Ipv6Header {
  Be32 version_class_flow;
  Be16 payload_length;
  uint8_t next_header;
  uint8_t hop_limit;
  Ipv6Address source;
  Ipv6Address destination;

  uint32_t flow_label() const { return version_class_flow.value() & kFlowLabelBits; }
};
static_assert(sizeof(Ipv6Header) == 40);

struct UdpHeader {
  Be16 source;
  Be16 destination;
  Be16 length;
  Be16 checksum;
};
static_assert(sizeof(UdpHeader) == 8);

inline constexpr uint32_t kMaxTrailer = 4;
inline constexpr uint32_t kMinEthernetPayload = 46;

/// The first nibble, which is all that tells what lies under a label stack (RFC 4928).
inline uint8_t ip_version(Bytes packet) { return packet.empty() ? 0 : packet[0] >> 4; }

/// Whether a packet that claims `length` bytes could have come in `available`, with no more than
/// Ethernet's padding and CRC behind it. This tells most pseudowires without a control word from
/// IP.
constexpr bool is_plausible_length(size_t length, size_t available) {
  return length <= available &&
         available <= std::max<size_t>(length, kMinEthernetPayload) + kMaxTrailer;
}

}  // namespace braid
