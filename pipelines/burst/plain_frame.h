#pragma once

#include <rte_mbuf_core.h>

#include <algorithm>
#include <vector>

#include "pipelines/tables/tables.h"

namespace braid {

/// A frame on the heap that the stages take for a DPDK buffer, so they can run without EAL. The
/// allocation ends where the frame does: AddressSanitizer sees any read past it.
class PlainFrame {
 public:
  static constexpr uint16_t kTrailerRoom = 256;  // for tunnels
  static constexpr size_t kMaxSize = UINT16_MAX - RTE_PKTMBUF_HEADROOM - kTrailerRoom;

  explicit PlainFrame(Bytes frame, uint16_t headroom = RTE_PKTMBUF_HEADROOM, uint16_t tailroom = 0)
      : buffer_(headroom + std::min(frame.size(), kMaxSize) + tailroom) {
    mbuf_.buf_addr = buffer_.data();
    mbuf_.buf_len = static_cast<uint16_t>(buffer_.size());
    mbuf_.data_off = headroom;
    mbuf_.data_len = static_cast<uint16_t>(buffer_.size() - headroom - tailroom);
    mbuf_.pkt_len = static_cast<uint32_t>(frame.size());
    std::copy_n(frame.begin(), mbuf_.data_len, buffer_.begin() + headroom);
  }
  /// For a frame that may be encapsulated.
  PlainFrame(Bytes frame, const Tables& tables)
      : PlainFrame(frame, RTE_PKTMBUF_HEADROOM, tables.has_bundles_or_tunnels ? kTrailerRoom : 0) {}
  PlainFrame(PlainFrame&&) = default;
  PlainFrame& operator=(PlainFrame&&) = default;

  rte_mbuf* mbuf() { return &mbuf_; }
  Bytes bytes() const { return {buffer_.data() + mbuf_.data_off, mbuf_.data_len}; }

 private:
  rte_mbuf mbuf_{};
  std::vector<uint8_t> buffer_;
};

}  // namespace braid
