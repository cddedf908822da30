#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace braid::controller {

/// Every port of the lab has it.
inline constexpr const char* kLabMac = "02:00:00:00:00:01";

/// The prefix that the lab steers into its tunnel of that number.
std::string lab_prefix(size_t tunnel);

/// What the lab sends into a tunnel.
struct Load {
  uint32_t flows = 0;
  bool heavy_tailed = false;
  bool ordered = false;    // no packet may overtake one of any flow
  uint32_t ingresses = 1;  // each has flows of the same sizes
};

/// Numbered UDP packets for one tunnel, and a tally of those that arrive.
class Flows {
 public:
  using Frame = std::array<uint8_t, 60>;
  static constexpr size_t kIpSize = sizeof(Frame) - 14;

  /// `round` tells these packets from earlier ones that are late.
  Flows(size_t tunnel, Load load, uint32_t round);

  /// Of the next packet. A flow sends two in a row, so a path that reorders has every chance to.
  uint32_t next_flow() const;
  Frame next_frame() const;
  void take(std::span<const uint8_t> frame);

  uint64_t sent = 0;
  uint64_t arrived = 0;
  uint64_t reordered = 0;

 private:
  size_t tunnel_;
  Load load_;
  uint32_t round_;
  std::vector<double> sizes_;    // of heavy-tailed flows, added up
  std::vector<int64_t> latest_;  // by flow: the highest number that has arrived
};

}  // namespace braid::controller
