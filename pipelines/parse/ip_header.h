// What parse and look_up both do to an IP header.
#pragma once

#include "pipelines/burst/burst.h"

namespace braid {

/// The first bytes of the IPv4 addresses that need no closer look.
inline constexpr auto kOrdinaryFirstByte = [] {
  std::array<uint8_t, 256> table{};
  for (size_t first = 1; first < kFirstMulticastNetwork; ++first)
    table[first] = first == kLoopbackNetwork ? 0 : 1;
  return table;
}();

/// The length of a sound packet between ordinary addresses, or 0 for anything else. The 20 bytes of
/// a header without options must be there.
inline uint32_t plain_ipv4_length(const uint8_t* header, uint32_t available) {
  const uint32_t length = load<Be16>(header + offsetof(Ipv4Header, total_length)).value();
  const uint64_t sum = uint64_t{load<uint32_t>(header)} + load<uint32_t>(header + 4) +
                       load<uint32_t>(header + 8) + load<uint32_t>(header + 12) +
                       load<uint32_t>(header + 16);
  if (length < sizeof(Ipv4Header) || length > available || sum % 0xFFFF != 0 ||
      kOrdinaryFirstByte[header[offsetof(Ipv4Header, source)]] == 0 ||
      kOrdinaryFirstByte[header[offsetof(Ipv4Header, destination)]] == 0) [[unlikely]] {
    return 0;
  }
  return length;
}

/// What stands for a label on top of an IP packet.
inline Entry top_for_ip(uint8_t dscp, uint8_t ttl, const ClassMap& classes) {
  return {Label{0}, classes.tc_by_dscp[dscp], true, ttl};
}

inline uint32_t ipv4_destination(const uint8_t* header) {
  return load<Be32>(header + offsetof(Ipv4Header, destination)).value();
}

}  // namespace braid
