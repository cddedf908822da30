#pragma once

#include <array>
#include <vector>

#include "dataplane/workers/wiring.h"
#include "pipelines/burst/burst.h"
#include "pipelines/burst/counters.h"

namespace braid {

/// Sends, hands to the slow path, or frees and counts every frame of a burst. It never waits for a
/// queue.
class Transmitter {
 public:
  Transmitter(const WorkerWiring& wiring, Counters& counters);

  void send(Burst& burst, const Tables& tables);

  /// Sends what other workers left for this one's queues, and returns how many frames that was.
  uint32_t serve_outboxes(const Tables& tables);

 private:
  struct Frames {
    rte_mbuf** mbuf;
    const LinkId* link;
    const uint32_t* length;
    uint32_t count;
  };

  /// Frames gathered for one queue.
  struct Outlet {
    TxQueue queue;
    uint32_t count = 0;
    Burst::Column<rte_mbuf*> mbuf{};
    Burst::Column<LinkId> link{};
    Burst::Column<uint32_t> length{};

    void add(rte_mbuf* frame, LinkId on, uint32_t size);
    Frames take();
  };

  void sort_and_send(const Burst& burst, const Tables& tables);
  void settle(const Burst& burst, const Tables& tables);
  bool to_slow_path(const Burst& burst, size_t i);
  void emit(const TxQueue& queue, Frames frames);
  uint32_t to_device(const DeviceQueue& queue, Frames frames);

  const WorkerWiring& wiring_;
  Counters& counters_;
  const Kernels& kernels_ = *usable_kernels().back();
  std::vector<Outlet> outlets_;
  std::array<uint16_t, kMaxPorts> first_outlet_{};
  Outlet for_others_;
  const Taps* taps_ = nullptr;  // of the tables in hand
};

}  // namespace braid
