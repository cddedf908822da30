#pragma once

#include "dataplane/slow_path/packets.h"

namespace braid {

struct ProbeFlow {
  IpFields ip;
  uint16_t source_port = 0;
  uint16_t destination_port = 0;
};

/// A frame that stands for a flow. Without `flow`, its payload starts like a control word.
Buffer build_probe(const Mac& to, uint16_t vlan, std::span<const Entry> stack,
                   const std::optional<ProbeFlow>& flow);

}  // namespace braid
