#pragma once

#include <cstdint>
#include <utility>
#include <vector>

struct rte_eth_rxtx_callback;

namespace braid {

/// Makes up for what some drivers do to frames, on the queues of one started device. DPDK would
/// leave the callbacks to the next device that gets its number.
class FrameCallbacks {
 public:
  explicit FrameCallbacks(uint16_t dpdk_port) : port_(dpdk_port) {}
  /// No worker may use the device any more.
  ~FrameCallbacks();
  FrameCallbacks(const FrameCallbacks&) = delete;
  FrameCallbacks& operator=(const FrameCallbacks&) = delete;

  /// Some drivers use only part of each buffer, and deliver a long frame in pieces. With
  /// `unreported`, they are joined even if the queue does not say that it scatters.
  void join_scattered(uint16_t rx_queues, bool unreported);
  /// To Ethernet's 60 bytes.
  void pad_runts(uint16_t tx_queues);

 private:
  using Added = std::vector<std::pair<uint16_t, const rte_eth_rxtx_callback*>>;  // with its queue

  uint16_t port_;
  Added on_rx_;
  Added on_tx_;
};

}  // namespace braid
