#pragma once

#include "dataplane/packets/packets.h"

namespace braid {

struct FlowFields {
  IpFields ip;
  uint16_t source_port = 0;
  uint16_t destination_port = 0;
};

/// A frame that stands for a flow. Without `flow`, its payload starts like a control word.
Buffer build_flow_frame(const Mac& to, const VlanTags& tags, std::span<const Entry> stack,
                        const std::optional<FlowFields>& flow);

}  // namespace braid
