// Which fields of a packet are hash keys (RFC 7325 §2.4.5). This walk is the definition: the vector
// kernels are tested against it and hand it the frames that they don't cover.
//
// A Sink has label(Label), entropy_label(Label), station(Bytes macs, uint16_t vlan),
// addresses(Bytes both), protocol(uint8_t number, uint32_t flow_label), ports(Bytes both) and
// gre_key(Bytes key).
#pragma once

#include <algorithm>

#include "pipelines/tables/key_policy.h"
#include "pipelines/wire/tunnel.h"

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

/// `padded` allows any number of bytes behind the packet, where a link header vouches for it.
template <class Sink>
void ip_keys(Bytes data, uint8_t all_flags, bool padded, Sink& sink) {
  const std::optional<Bytes> packet = whole_ip_packet(data);
  if (!packet || !(padded || is_plausible_length(packet->size(), data.size()))) return;
  const bool v6 = ip_version(data) == 6;
  const uint8_t flags = v6 ? all_flags >> KeyPolicy::kIpv6Shift : all_flags;
  if ((flags & KeyPolicy::kIpv4) == 0) return;
  sink.addresses(addresses_of(data));

  // With its flag clear, "only source and destination IP addresses are used"
  // (draft-villamizar-mpls-multipath-extn-00 §2.1). A protocol without ports needs either flag.
  const Transport transport = transport_of(*packet);
  const uint8_t own = port_flag(transport.protocol);
  if ((flags & (own != 0 ? own : KeyPolicy::kUdpIpv4 | KeyPolicy::kTcpIpv4)) == 0) return;
  sink.protocol(transport.protocol, v6 ? load<Ipv6Header>(data.data()).flow_label() : 0);
  // All of a datagram's fragments must take one path.
  if (own != 0 && !transport.fragment && transport.segment.size() >= 4)
    sink.ports(transport.segment.first(4));
}

template <class Sink>
void ethernet_keys(Bytes frame, uint8_t flags, Sink& sink) {
  const std::optional<LinkHeader> header = read_link_header(frame);
  if (!header) return;
  sink.station(frame.first(kMacsSize), header->vlan);
  if (header->type == ethertype::kIpv4 || header->type == ethertype::kIpv6) {
    ip_keys(frame.subspan(header->size), flags, true, sink);
  }
}

template <class Sink>
void stack_keys(Bytes packet, KeyPolicy policy, Sink& sink) {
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
        ip_keys(packet.subspan(depth * kEntrySize), policy.flags, false, sink);
      }
      return;
    }
  }
}

template <class Sink>
void tunnel_keys(Bytes data, KeyPolicy policy, Sink& sink) {
  ip_keys(data, policy.flags, true, sink);
  const std::optional<Bytes> packet = whole_ip_packet(data);
  if (!packet) return;
  const Transport outer = transport_of(*packet);
  const std::optional<Typed> inner = inside_tunnel(outer);
  if (!inner) return;

  if (policy.start == KeyPolicy::Start::kGreKey) {
    if (outer.protocol == protocol::kGre && gre_key_of(outer.segment))
      sink.gre_key(outer.segment.subspan(load<GreHeader>(outer.segment.data()).key_offset(), 4));
  } else if (inner->type == ethertype::kMpls) {
    stack_keys(inner->bytes, policy, sink);
  } else if (inner->type == ethertype::kIpv4 || inner->type == ethertype::kIpv6) {
    ip_keys(inner->bytes, policy.flags, true, sink);
  }
}

template <class Sink>
void find_keys(Bytes packet, KeyPolicy policy, Sink& sink) {
  switch (policy.start) {
    case KeyPolicy::Start::kStack:
      return stack_keys(packet, policy, sink);
    case KeyPolicy::Start::kIp:
      return ip_keys(packet, policy.flags, true, sink);
    case KeyPolicy::Start::kEthernet:
      return ethernet_keys(packet, policy.flags, sink);
    case KeyPolicy::Start::kPseudowire:
      return ethernet_keys(below_stack(packet), policy.flags, sink);
    case KeyPolicy::Start::kControlWordPseudowire:
      if (const Bytes payload = below_stack(packet); payload.size() > kControlWordSize &&
                                                     payload[0] >> 4 == 0 &&
                                                     (payload[1] & kFragmentationBits) == 0) {
        return ethernet_keys(payload.subspan(kControlWordSize), policy.flags, sink);
      }
      // The control channel has no frame, and goes by its flow label so that it can be traced. So
      // do a frame's fragments, which must stay together.
      return stack_keys(packet, {.max_depth = 2}, sink);
    case KeyPolicy::Start::kGreKey:
    case KeyPolicy::Start::kTunnelled:
      return tunnel_keys(packet, policy, sink);
  }
}

}  // namespace braid
