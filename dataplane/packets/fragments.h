// Taking IP packets apart and putting them together again (RFC 791 §3.2, RFC 8200 §4.5).
#pragma once

#include "dataplane/packets/packets.h"

namespace braid {

/// RFC 791's fragments of a whole IPv4 packet, or none if `mtu` leaves no room for data.
std::vector<Buffer> fragment_ipv4(Bytes packet, size_t mtu);

/// RFC 8200 §4.5's fragments of a packet of the node's own, which has no extension header.
std::vector<Buffer> fragment_ipv6(Bytes packet, size_t mtu, uint32_t id);

struct Fragment {
  /// Nothing if its fragment header is cut short.
  static std::optional<Fragment> read(Bytes packet);

  /// From the first fragment: the packet that has all of this data.
  Buffer whole_packet(Bytes all_data) const;

  uint32_t id = 0;
  uint8_t protocol = 0;
  size_t offset = 0;
  bool more = false;
  Bytes headers;           // without IPv6's fragment header
  size_t protocol_at = 0;  // in `headers`
  Bytes data;
};

}  // namespace braid
