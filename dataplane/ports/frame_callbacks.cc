#include "dataplane/ports/frame_callbacks.h"

#include <rte_ethdev.h>
#include <rte_malloc.h>

#include <cstring>
#include <span>

namespace braid {
namespace {

/// A frame that exceeds its first buffer stays in pieces, and is dropped as oversized.
uint16_t join_pieces(uint16_t, uint16_t, rte_mbuf** frames, uint16_t count, uint16_t, void*) {
  for (rte_mbuf* frame : std::span(frames, count)) rte_pktmbuf_linearize(frame);
  return count;
}

uint16_t pad(uint16_t, uint16_t, rte_mbuf** frames, uint16_t count, void*) {
  constexpr uint16_t kShortest = RTE_ETHER_MIN_LEN - RTE_ETHER_CRC_LEN;
  for (rte_mbuf* frame : std::span(frames, count)) {
    if (frame->data_len >= kShortest) continue;
    const uint16_t missing = kShortest - frame->data_len;
    if (char* end = rte_pktmbuf_append(frame, missing)) std::memset(end, 0, missing);
  }
  return count;
}

}  // namespace

FrameCallbacks::~FrameCallbacks() {
  for (const auto& [queue, callback] : on_rx_) {
    if (rte_eth_remove_rx_callback(port_, queue, callback) == 0)
      rte_free(const_cast<rte_eth_rxtx_callback*>(callback));
  }
  for (const auto& [queue, callback] : on_tx_) {
    if (rte_eth_remove_tx_callback(port_, queue, callback) == 0)
      rte_free(const_cast<rte_eth_rxtx_callback*>(callback));
  }
}

void FrameCallbacks::join_scattered(uint16_t rx_queues, bool unreported) {
  for (uint16_t queue = 0; queue < rx_queues; ++queue) {
    rte_eth_rxq_info info{};
    if (unreported ||
        (rte_eth_rx_queue_info_get(port_, queue, &info) == 0 && info.scattered_rx != 0))
      on_rx_.emplace_back(queue, rte_eth_add_rx_callback(port_, queue, join_pieces, nullptr));
  }
}

void FrameCallbacks::pad_runts(uint16_t tx_queues) {
  for (uint16_t queue = 0; queue < tx_queues; ++queue)
    on_tx_.emplace_back(queue, rte_eth_add_tx_callback(port_, queue, pad, nullptr));
}

}  // namespace braid
