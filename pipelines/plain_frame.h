#pragma once

#include <rte_mbuf_core.h>

#include <algorithm>
#include <vector>

#include "pipelines/wire/bytes.h"

namespace braid {

/// A frame on the heap that the stages take for a DPDK buffer, so they can run without EAL. The
/// allocation ends where the frame does: AddressSanitizer sees any read past it.
class PlainFrame {
 public:
  static constexpr size_t kMaxSize = UINT16_MAX - RTE_PKTMBUF_HEADROOM;

  explicit PlainFrame(Bytes frame, uint16_t headroom = RTE_PKTMBUF_HEADROOM)
      : buffer_(headroom + std::min(frame.size(), kMaxSize)) {
    std::copy_n(frame.begin(), buffer_.size() - headroom, buffer_.begin() + headroom);
    mbuf_.buf_addr = buffer_.data();
    mbuf_.data_off = headroom;
    mbuf_.data_len = static_cast<uint16_t>(buffer_.size() - headroom);
    mbuf_.pkt_len = static_cast<uint32_t>(frame.size());
  }
  PlainFrame(PlainFrame&&) = default;
  PlainFrame& operator=(PlainFrame&&) = default;

  rte_mbuf* mbuf() { return &mbuf_; }
  Bytes bytes() const { return {buffer_.data() + mbuf_.data_off, mbuf_.data_len}; }

 private:
  rte_mbuf mbuf_{};
  std::vector<uint8_t> buffer_;
};

}  // namespace braid
