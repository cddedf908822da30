// Indices into the tables, each a type of its own, and their limits.
#pragma once

#include <cstdint>

namespace braid {

enum class PortId : uint8_t {};
/// `kNone` is always down. `kHere` is the next hop of what leaves its LSP at this node.
enum class LinkId : uint16_t { kNone = 0, kHere = UINT16_MAX };
/// `kFirstHop` sends every flow to next hop 0, so a route with one next hop needs no hash.
enum class BucketTableId : uint32_t { kFirstHop = 0 };
enum class CounterId : uint32_t { kNone = 0 };
/// Of the counters that an adaptive bucket table has for its buckets.
enum class LoadId : uint16_t { kNone = 0 };
enum class VrfId : uint16_t { kDefault = 0 };

/// A place in the arena of immutable blocks, in cells of 8 bytes.
enum class Cell : uint32_t {
  kNoRoute = 0,      // the route of a frame that later stages must leave alone
  kDiscard = 3,      // and that route's next hop
  kUnreachable = 4,  // the next hop of a bucket table with nothing alive
};
inline constexpr uint32_t kCellSize = 8;

inline constexpr uint32_t kMaxPorts = 32;
inline constexpr uint32_t kMaxMembers = 16;  // of a LAG
inline constexpr uint32_t kLinkIds = 1U << 16;
inline constexpr uint32_t kMaxQueues = 16;
inline constexpr uint32_t kMaxNextHops = 64;
inline constexpr uint32_t kMaxPushedLabels = 16;
inline constexpr uint32_t kMaxInnerLabels = 4;
inline constexpr uint32_t kMaxAdaptiveTables = 1024;

}  // namespace braid
