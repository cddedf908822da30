// Telling an MPLS echo request (RFC 8029 §4.3) from other traffic.
#pragma once

#include "pipelines/wire/ip_packet.h"

namespace braid {

/// The associated channel headers of RFC 4385 §5 that IP follows.
constexpr Be32 channel_header(bool v6) { return Be32(v6 ? 0x10000057 : 0x10000021); }

inline bool starts_with_channel(Bytes payload) {
  if (payload.size() < kControlWordSize) return false;
  constexpr uint32_t kButReservedByte = 0xFF00FFFF;
  const Be32 header(load<Be32>(payload.data()).value() & kButReservedByte);
  return header == channel_header(false) || header == channel_header(true);
}

/// An IPv4 address, or the same in ::ffff:0:0/96.
inline IpAddress echo_address(uint32_t ipv4, bool v6) {
  IpAddress address{.v6 = v6};
  if (v6) store(&address.octets[10], uint16_t{0xFFFF});
  store(&address.octets[v6 ? 12 : 0], Be32(ipv4));
  return address;
}

/// 127/8, its mapped form, or ::1 (RFC 9570 §3).
inline bool is_echo_destination(const IpAddress& address) {
  if (address.v6 && address.octets[0] != 0) [[likely]]
    return false;
  return address.is_loopback() || address.masked(104) == echo_address(127 << 24, true);
}

inline bool is_echo_request(Bytes data) {
  const std::optional<Bytes> packet = whole_ip_packet(data);
  return packet && udp_port_of(transport_of(*packet)) == udp_port::kLspPing &&
         is_echo_destination(destination_of(*packet)) && has_sound_header(*packet);
}

inline bool has_echo_request_under(Bytes stack) {
  const Bytes payload = below_stack(stack);
  return is_echo_request(payload.subspan(starts_with_channel(payload) ? kControlWordSize : 0));
}

}  // namespace braid
