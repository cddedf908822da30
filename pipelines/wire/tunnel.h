// The headers of IP tunnels: RFC 2003 and 4023, GRE (RFC 2784, 2890), and UDP (RFC 7510, 8086).
#pragma once

#include "pipelines/wire/ethernet.h"
#include "pipelines/wire/ip_packet.h"

namespace braid {

/// What follows the outer IP header.
enum class Wire : uint8_t { kNone, kIp, kGre, kGreInUdp, kMplsInUdp, kEsp };

constexpr bool has_gre(Wire wire) { return wire == Wire::kGre || wire == Wire::kGreInUdp; }
constexpr bool is_in_udp(Wire wire) { return wire == Wire::kGreInUdp || wire == Wire::kMplsInUdp; }

struct GreHeader {
  static constexpr uint16_t kChecksum = 0x8000;
  static constexpr uint16_t kKey = 0x2000;
  static constexpr uint16_t kSequence = 0x1000;
  static constexpr uint16_t kMustBeZero = 0x4C07;  // RFC 2784 §2.3

  Be16 flags;
  Be16 type;

  bool has(uint16_t any_of) const { return (flags.value() & any_of) != 0; }
  size_t key_offset() const { return has(kChecksum) ? 8 : 4; }
  size_t size() const { return key_offset() + (has(kKey) ? 4 : 0) + (has(kSequence) ? 4 : 0); }
};

inline Wire wire_of(const Transport& transport) {
  switch (transport.protocol) {
    case protocol::kIpv4:
    case protocol::kIpv6:
    case protocol::kMpls:
      return Wire::kIp;
    case protocol::kGre:
      return Wire::kGre;
    case protocol::kEsp:
      return Wire::kEsp;
    default:
      break;
  }
  switch (udp_port_of(transport)) {
    case udp_port::kGre:
      return Wire::kGreInUdp;
    case udp_port::kMpls:
      return Wire::kMplsInUdp;
    case udp_port::kEsp:
      return Wire::kEsp;
    default:
      return Wire::kNone;
  }
}

/// A packet with the ethertype that says what it is.
struct Typed {
  Be16 type;
  Bytes bytes;
};

inline std::optional<Typed> inside_gre(Bytes gre) {
  if (gre.size() < sizeof(GreHeader)) return std::nullopt;
  const auto header = load<GreHeader>(gre.data());
  if (header.has(GreHeader::kMustBeZero) || gre.size() < header.size()) return std::nullopt;
  return Typed{header.type, gre.subspan(header.size())};
}

inline std::optional<uint32_t> gre_key_of(Bytes gre) {
  if (!inside_gre(gre)) return std::nullopt;
  const auto header = load<GreHeader>(gre.data());
  if (!header.has(GreHeader::kKey)) return std::nullopt;
  return load<Be32>(&gre[header.key_offset()]).value();
}

inline Be16 ethertype_of_protocol(uint8_t number) {
  if (number == protocol::kMpls) return ethertype::kMpls;
  return number == protocol::kIpv4 ? ethertype::kIpv4 : ethertype::kIpv6;
}

inline uint8_t protocol_of_ethertype(Be16 type) {
  if (type == ethertype::kMpls) return protocol::kMpls;
  return type == ethertype::kIpv4 ? protocol::kIpv4 : protocol::kIpv6;
}

/// What follows the outer IP header and any UDP header, unchecked.
inline Bytes behind_udp(const Transport& outer) {
  return udp_port_of(outer) == 0 ? outer.segment : outer.segment.subspan(sizeof(UdpHeader));
}

/// What a tunnel's packet carries, unless that is encrypted or in fragments. No checksum is read.
inline std::optional<Typed> inside_tunnel(const Transport& outer) {
  switch (outer.fragment ? Wire::kNone : wire_of(outer)) {
    case Wire::kIp:
      return Typed{ethertype_of_protocol(outer.protocol), outer.segment};
    case Wire::kMplsInUdp:
      return Typed{ethertype::kMpls, behind_udp(outer)};
    case Wire::kGre:
    case Wire::kGreInUdp:
      return inside_gre(behind_udp(outer));
    default:
      return std::nullopt;
  }
}

}  // namespace braid
