#pragma once

#include "common/addresses.h"
#include "common/problem.h"

namespace braid::rsvp {

enum class Ipv4 : uint32_t { kNone = 0 };

inline Ipv4 ipv4_of(const IpAddress& address) {
  return Ipv4{load<Be32>(address.octets.data()).value()};
}

inline IpAddress in_full(Ipv4 address) {
  IpAddress full;
  store(full.octets.data(), Be32(raw(address)));
  return full;
}

inline std::string dotted(Ipv4 address) { return format_ip(in_full(address)); }

inline Ipv4 parse_ipv4(std::string_view field, std::string_view text) {
  const IpAddress address = parse_unicast(field, text);
  if (address.v6) throw Problem(std::string(field), "it must be an IPv4 address");
  return ipv4_of(address);
}

/// Whether the first `length` bits are the same.
inline bool share_prefix(Ipv4 one, Ipv4 other, uint32_t length) {
  return uint64_t{raw(one) ^ raw(other)} >> (32 - length) == 0;
}

}  // namespace braid::rsvp
