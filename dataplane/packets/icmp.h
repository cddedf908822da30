// ICMP (RFC 792) and ICMPv6 (RFC 4443) messages about whole IP packets, without their checksums.
#pragma once

#include "dataplane/packets/packets.h"

namespace braid {

enum class IcmpError : uint8_t {
  kExpired,
  kTooBig,
  kNoRoute,
  kNoHost,
  kNoPort,
  kUnreachableRoute,
  kProhibited,
  kReassemblyTimeout
};

/// RFC 1812 §4.3.2.7, RFC 4443 §2.4.
bool deserves_icmp_error(Bytes packet);

/// `stack` is the label stack as it arrived, and may be empty.
Buffer make_icmp_error(IcmpError error, Bytes packet, Bytes stack, uint16_t mtu);

/// Nothing unless the message is an echo request.
std::optional<Buffer> make_echo_reply(Bytes message, bool v6);

/// Fragmentation Needed or Packet Too Big, taken apart.
struct TooBig {
  /// Nothing if it is another message, or its quote lacks a whole IP header.
  static std::optional<TooBig> read(Bytes message, bool v6);

  uint32_t mtu = 0;  // 0 from a router that predates RFC 1191
  Bytes quote;
};

}  // namespace braid
