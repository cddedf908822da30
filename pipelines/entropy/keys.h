// Which fields of a packet are hash keys (RFC 7325 §2.4.5). This walk is the definition: the vector
// kernels are tested against it and hand it the frames that they don't cover.
//
// A Sink has label(Label), entropy_label(Label), addresses(Bytes both),
// protocol(uint8_t number, uint32_t flow_label) and ports(Bytes both).
#pragma once

#include <algorithm>

#include "pipelines/tables/route.h"
#include "pipelines/wire/ip.h"

namespace braid {

/// The flag that governs a protocol's ports over IPv4, or 0 if it has none.
constexpr uint8_t port_flag(uint8_t number) {
  switch (number) {
    case protocol::kUdp:
    case protocol::kUdpLite:
      return KeyPolicy::kUdpIpv4;
    case protocol::kTcp:
    case protocol::kSctp:
    case protocol::kDccp:
      return KeyPolicy::kTcpIpv4;
    default:
      return 0;
  }
}

/// `segment` is empty for a fragment: all of a datagram's fragments must take one path.
template <class Sink>
void transport_keys(uint8_t number, uint32_t flow_label, Bytes segment, uint8_t flags, Sink& sink) {
  // With its flag clear, "only source and destination IP addresses are used"
  // (draft-villamizar-mpls-multipath-extn-00 §2.1). A protocol without ports needs either flag.
  const uint8_t own = port_flag(number);
  if ((flags & (own != 0 ? own : KeyPolicy::kUdpIpv4 | KeyPolicy::kTcpIpv4)) == 0) return;
  sink.protocol(number, flow_label);
  if (own != 0 && segment.size() >= 4) sink.ports(segment.first(4));
}

template <class Sink>
void ipv4_keys(Bytes packet, uint8_t flags, Sink& sink) {
  if (packet.size() < sizeof(Ipv4Header)) return;
  const auto header = load<Ipv4Header>(packet.data());
  if (header.size() < sizeof header) return;
  sink.addresses(packet.subspan(offsetof(Ipv4Header, source), 2 * sizeof(Ipv4Address)));

  const size_t end = std::min<size_t>(header.total_length.value(), packet.size());
  const bool has_segment = !header.is_fragment() && header.size() < end;
  transport_keys(header.protocol, 0,
                 has_segment ? packet.first(end).subspan(header.size()) : Bytes{}, flags, sink);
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

template <class Sink>
void ipv6_keys(Bytes packet, uint8_t flags, Sink& sink) {
  constexpr int kMaxExtensions = 16;
  if (packet.size() < sizeof(Ipv6Header)) return;
  const auto header = load<Ipv6Header>(packet.data());
  sink.addresses(packet.subspan(offsetof(Ipv6Header, source), 2 * sizeof(Ipv6Address)));

  Bytes rest = packet.subspan(sizeof header);
  rest = rest.first(std::min<size_t>(header.payload_length.value(), rest.size()));
  uint8_t number = header.next_header;
  for (int seen = 0; seen < kMaxExtensions && rest.size() >= 2; ++seen) {
    const size_t size = extension_size(number, rest.data());
    if (size == 0) break;
    const bool last = number == protocol::kFragment || size > rest.size();
    number = rest[0];
    rest = last ? Bytes{} : rest.subspan(size);
  }
  transport_keys(number, header.flow_label(), rest, flags, sink);
}

template <class Sink>
void payload_keys(Bytes payload, uint8_t flags, Sink& sink) {
  if (ip_version(payload) == 4 && (flags & KeyPolicy::kIpv4) != 0) {
    ipv4_keys(payload, flags, sink);
  } else if (ip_version(payload) == 6 && (flags & KeyPolicy::kIpv6) != 0) {
    ipv6_keys(payload, flags >> KeyPolicy::kIpv6Shift, sink);
  }
}

/// `packet` starts at the top of the label stack.
template <class Sink>
void find_keys(Bytes packet, KeyPolicy policy, Sink& sink) {
  const size_t reach =
      std::min<size_t>(std::max(policy.max_depth, policy.ip_depth), packet.size() / kEntrySize);
  bool after_extension = false;
  bool after_indicator = false;
  for (size_t depth = 1; depth <= reach; ++depth) {
    const Entry entry = Entry::read(&packet[(depth - 1) * kEntrySize]);
    const bool is_key = depth <= policy.max_depth && !is_special(entry.label());
    if (after_indicator) {
      if (is_key) sink.entropy_label(entry.label());
      return;
    }
    if (is_key && !after_extension) sink.label(entry.label());

    // RFC 7274 §3.1: the label after 15 is special too, and a 7 there is still an ELI.
    after_extension = entry.label() == Label::kExtension && !after_extension;
    after_indicator =
        entry.label() == Label::kEntropyIndicator && (policy.flags & KeyPolicy::kEntropyLabel) != 0;
    if (entry.bottom()) {
      if (!after_indicator && depth <= policy.ip_depth) {
        payload_keys(packet.subspan(depth * kEntrySize), policy.flags, sink);
      }
      return;
    }
  }
}

}  // namespace braid
