#pragma once

#include <filesystem>
#include <span>

#include "dataplane/tables/table_store.h"

namespace braid {

struct ReplayInput {
  PortId port{};
  std::filesystem::path capture;
};

/// Forwards the captures' frames in the order of their timestamps and counts them as worker 0.
/// `outputs` names a file for each port. Returns how many frames had to be filled up with zeros.
uint64_t replay(std::span<const ReplayInput> inputs, std::span<const std::filesystem::path> outputs,
                TableStore& store);

}  // namespace braid
