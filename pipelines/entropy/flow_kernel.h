#pragma once

#include "pipelines/entropy/hash.h"
#include "pipelines/vector/lanes.h"

namespace braid {

/// A vector of hashes in the making, and how IP packets enter them. It covers TCP and UDP straight
/// after a plain header; each function returns the lanes that hold another packet, which the scalar
/// walk must do again.
template <class Simd>
struct VectorFlow {
  using L = Lanes<Simd>;
  using Words = Simd::Words;
  using Mask = Simd::Mask;

  static constexpr uint32_t kWithTail = 48;  // the bytes read of IPv6

  Words state;
  Words side{};

  static void add(Words& to, Mask where, Words key) {
    to = Simd::select(where, hash_add(to, key), to);
  }

  /// Six words of packets that parse has found to be IPv4.
  Mask add_ipv4(Mask wanted, Words flags, const Words* packet) {
    const Mask v4 = Simd::any_bit(wanted, flags, L::all(KeyPolicy::kIpv4));
    return Simd::without(v4, add_transport(take_ipv4(v4, flags, packet)));
  }

  /// Whatever lies under a stack, with `available` bytes. `read_tail()` gives the 16 after
  /// `packet`.
  Mask add_packet(Mask wanted, Words flags, const Simd::Wide& packet, Words available,
                  const auto& read_tail) {
    const auto family = [&](uint32_t version, KeyPolicy::Flag flag) {
      return Simd::equal(Simd::any_bit(wanted, flags, L::all(flag)), packet.words[0] & kVersionBits,
                         L::all(version << 4));
    };
    const Mask v4 = family(4, KeyPolicy::kIpv4);
    const Mask v6 = family(6, KeyPolicy::kIpv6);
    Transport transport = take_ipv4(v4, flags, packet.words);
    if (Simd::any(v6)) take_ipv6(transport, v6, packet.words, read_tail().words, available);

    // It must end with the frame or, in a short frame, before it.
    const Mask plain = transport.plain;
    transport.plain = Simd::equal(plain, transport.claimed, available) |
                      Simd::less(Simd::less(plain, transport.claimed, available), available,
                                 L::all(kMinEthernetPayload + kMaxTrailer + 1));
    return Simd::without(v4 | v6, add_transport(transport));
  }

 private:
  struct Transport {
    Words ports;
    Words protocol_key;
    Words flags;    // as for IPv4
    Words claimed;  // the packet's length
    Mask plain;     // the ports lie straight after the fixed header
  };

  Transport take_ipv4(Mask v4, Words flags, const Words* packet) {
    add(state, v4, packet[3]);
    add(side, v4, packet[4]);
    const Words claimed = L::ipv4_length(packet[0]);
    const Words options_or_fragment =
        (L::byte(packet[0], 0) ^ kPlainIpv4) | (packet[1] & Be32(Ipv4Header::kFragmentBits).wire());
    return {packet[5], L::byte(packet[2], 1), flags, claimed,
            Simd::less(Simd::equal(v4, options_or_fragment, Words{}),
                       L::all(sizeof(Ipv4Header) + 3), claimed)};
  }

  void take_ipv6(Transport& transport, Mask v6, const Words* packet, const Words* tail,
                 Words available) {
    add(state, v6, packet[2]);
    add(side, v6, packet[6]);
    add(state, v6, packet[3]);
    add(side, v6, packet[7]);
    add(state, v6, packet[4]);
    add(side, v6, tail[0]);
    add(state, v6, packet[5]);
    add(side, v6, tail[1]);
    const Words first = Simd::swap_bytes(packet[0]);
    const Words second = Simd::swap_bytes(packet[1]);
    transport = {Simd::select(v6, tail[2], transport.ports),
                 Simd::select(v6, (first & kFlowLabelBits) << 8 | L::byte(second, 1),
                              transport.protocol_key),
                 Simd::select(v6, transport.flags >> KeyPolicy::kIpv6Shift, transport.flags),
                 Simd::select(v6, L::ipv6_length(packet[1]), transport.claimed),
                 transport.plain | Simd::less(Simd::less(v6, L::all(kWithTail - 1), available),
                                              L::all(3), second >> 16)};
  }

  /// Returns the lanes that have TCP or UDP.
  Mask add_transport(const Transport& transport) {
    const Words number = L::byte(transport.protocol_key, 0);
    const Mask tcp = Simd::equal(transport.plain, number, L::all(protocol::kTcp));
    const Mask udp = Simd::equal(transport.plain, number, L::all(protocol::kUdp));
    const Mask with_ports = Simd::any_bit(tcp, transport.flags, L::all(KeyPolicy::kTcpIpv4)) |
                            Simd::any_bit(udp, transport.flags, L::all(KeyPolicy::kUdpIpv4));
    add(state, with_ports, transport.ports);
    add(side, with_ports, transport.protocol_key);
    return tcp | udp;
  }
};

}  // namespace braid
