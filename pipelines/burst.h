#pragma once

#include <rte_mbuf_core.h>

#include <array>
#include <cstdint>

#include "pipelines/drop.h"
#include "pipelines/tables/tables.h"

namespace braid {

inline constexpr uint32_t kBurstSize = 64;

/// Frames from one port and what the stages have found out about them, a column per fact so that
/// vector code can read many frames at once. No stage removes a frame or changes their order.
struct Burst {
  template <class T>
  using Column = std::array<T, kBurstSize>;

  // From the receiver.
  alignas(64) Column<rte_mbuf*> mbuf{};

  // From parse. Offsets count from `frame`, the first byte as received.
  Column<uint8_t*> frame{};
  Column<uint32_t> length{};  // rewrite makes it the outgoing length
  Column<uint32_t> stack{};   // offset of `top`; 0 if the frame is not labelled
  Column<Entry> top{};        // look_up moves both past popped entries and sets the incoming TTL

  // From look_up.
  Column<Cell> route{};
  Column<uint32_t> keys{};  // a KeyPolicy in the low three bytes

  // From entropy.
  Column<uint32_t> hash{};

  // From balance.
  Column<Cell> hop{};

  // From rewrite.
  Column<LinkId> link{};  // kNone: dropped
  Column<Drop> reason{};

  /// A Router Alert that look_up took off and rewrite must put back.
  struct Alert {
    uint8_t index;
    uint8_t tc;
  };
  Column<Alert> alerts{};
  uint32_t alert_count = 0;

  uint32_t size = 0;
  PortId port{};
  uint32_t received_bytes = 0;
  bool multipath = false;  // some frame has a choice of next hops
  Exits exits = 0;

  /// The frame from `offset` to its end.
  Bytes from(size_t i, uint32_t offset) const { return {frame[i] + offset, length[i] - offset}; }

  void drop(size_t i, Drop why) {
    route[i] = Cell::kNoRoute;
    keys[i] = 0;
    link[i] = LinkId::kNone;
    reason[i] = why;
  }
};

}  // namespace braid
