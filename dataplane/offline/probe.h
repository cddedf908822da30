#pragma once

#include <optional>
#include <vector>

#include "pipelines/wire/ethernet.h"
#include "pipelines/wire/mpls.h"

namespace braid {

/// Both addresses are 4 bytes long, or both 16.
struct ProbeFlow {
  std::vector<uint8_t> source;
  std::vector<uint8_t> destination;
  uint8_t protocol = 0;
  uint16_t source_port = 0;
  uint16_t destination_port = 0;
  uint32_t flow_label = 0;
};

/// A frame that stands for a flow. Without `flow`, its payload starts like a control word.
std::vector<uint8_t> build_probe(const Mac& to, std::span<const Entry> stack,
                                 const std::optional<ProbeFlow>& flow);

}  // namespace braid
