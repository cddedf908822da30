// ICMP echo requests from the node, and what comes back for them.
#pragma once

#include "dataplane/packets/packets.h"
#include "dataplane/probes/exchange.h"
#include "pipelines/tables/ids.h"

namespace braid {

struct PingRequest {
  VrfId vrf{};
  IpFields ip;
  size_t size = 0;  // of the IP packet
};

/// An echo reply, or an error that quotes an echo request.
struct PingAnswer {
  enum class Kind : uint8_t { kReply, kTtlExceeded, kError };

  /// Nothing if the whole packet is anything else.
  static std::optional<PingAnswer> read(Bytes packet);

  Kind kind = Kind::kReply;
  std::string_view meaning = "reply";
  uint16_t identifier = 0;
  uint16_t sequence = 0;
  uint8_t ttl = 0;
  std::optional<uint32_t> mtu;
  std::vector<Entry> stack;  // RFC 4950
  // Where it has arrived.
  IpAddress destination;
  VrfId vrf{};
};

using PingExchange = Exchange<uint16_t, PingRequest, PingAnswer>;

/// With no data.
size_t least_ping_size(bool v6);
Buffer make_echo_request(const PingRequest& request, uint16_t identifier, uint16_t sequence);

}  // namespace braid
