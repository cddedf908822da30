// What the fuzz targets have in common.
#pragma once

#include <source_location>
#include <string>
#include <string_view>

#include "dataplane/packets/packets.h"

namespace braid::fuzz {

struct Target {
  std::string_view name;
  void (*run)(Bytes input);
  std::vector<Buffer> (*seeds)();
  /// In place of libFuzzer's mutations of bytes.
  Buffer (*mutate)(Bytes input, uint32_t seed) = nullptr;
};

extern const Target kApi, kBfd, kCaptures, kConfig, kFpm, kFrames, kLspReplies, kLspRequests,
    kNeighbors, kRsvpRouter, kTlvs, kTopology, kTunnels;

/// Ends the run, so that libFuzzer keeps the input.
void require(bool holds, std::string_view rule,
             std::source_location where = std::source_location::current());

/// One step of an input. A mark parts the steps, since a mutation would upset lengths.
struct Step {
  uint8_t options = 0;
  Buffer data;

  bool has(uint8_t option) const { return (options & option) != 0; }
};
std::vector<Step> steps_of(Bytes input);
Buffer input_of(const std::vector<Step>& steps);

Buffer joined(std::initializer_list<Bytes> parts);
inline Buffer bytes_of(std::string_view text) { return {text.begin(), text.end()}; }
inline std::string text_of(Bytes bytes) { return {bytes.begin(), bytes.end()}; }

}  // namespace braid::fuzz
