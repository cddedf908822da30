#pragma once

#include "dataplane/lsp_ping/message.h"
#include "dataplane/probes/exchange.h"

namespace braid {

/// The source port of requests. It is always the same, so that an address takes the same path in a
/// ping as in the trace that gave it.
inline constexpr uint16_t kProbePort = 53503;

struct EchoFrame {
  LinkId link{};
  uint8_t tc = 0;
  Buffer frame;
};

using EchoExchange = Exchange<uint32_t, EchoFrame, Echo>;

}  // namespace braid
