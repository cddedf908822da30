// Each worker's queues, and the rings to and from the slow path.
#pragma once

#include <deque>
#include <vector>

#include "dataplane/ports/port.h"
#include "dataplane/workers/handover.h"
#include "dataplane/workers/turns.h"
#include "pipelines/tables/ids.h"

namespace braid {

struct DeviceQueue {
  PortId port{};
  uint16_t dpdk_port = 0;
  uint16_t queue = 0;
  bool is_pci = false;

  /// Before another core may have the queue. Intel's drivers write a ring's tail by a weakly
  /// ordered store, which the next worker's could overtake.
  void finish_use() const {
    if (is_pci) _mm_sfence();
  }
};

struct RxQueue : DeviceQueue {
  bool pauses_when_shut_down = false;
  bool pauses_without_carrier = false;  // so that the device can be restarted
  bool is_spread = false;               // its helpers poll it even while it is not behind
  uint16_t frames_per_call = 0;
  QueueGate* gate = nullptr;  // null if it has no helpers
  std::vector<Doorbell*> helpers;
};

struct TxQueue : DeviceQueue {
  SharedQueue* shared = nullptr;  // null if it is one worker's alone
  Handover* via = nullptr;        // of the slow path: to the worker that sends for it
};

/// One worker's queues. Another that helps with a receive queue sends by this wiring too, since the
/// transmit queues and rings go with the ticket.
struct WorkerWiring {
  struct Others {
    WorkerWiring* owner = nullptr;
    const RxQueue* rx = nullptr;
  };
  /// Frames from the slow path, which must not hold up a queue when it loses its CPU.
  struct Outbox {
    TxQueue to;
    Handover* frames = nullptr;
  };

  std::deque<RxQueue> rx;
  std::vector<Others> helps_with;
  std::vector<std::vector<TxQueue>> tx;  // by port, then by the queue that a next hop names
  std::vector<Outbox> outboxes;
  std::vector<Handover*> punts;  // a worker's by class; the slow path's, those of all workers
  Doorbell doorbell;
  Turns turns;
};

class Wiring {
 public:
  Wiring(const std::deque<Port>& ports, std::span<const Port::WorkerPlace> workers);

  WorkerWiring& of_worker(size_t worker) { return workers_[worker]; }
  WorkerWiring& of_slow_path() { return slow_path_; }
  /// Whether some receive queue of the port has a worker beside its owner.
  bool has_helpers(PortId port) const;

 private:
  void wire_rx(PortId id, const Port& port, std::span<const Port::WorkerPlace> places);
  void wire_tx(PortId id, const Port& port);

  std::deque<WorkerWiring> workers_;
  WorkerWiring slow_path_;
  std::deque<Handover> handovers_;
  std::deque<QueueGate> gates_;
  std::deque<SharedQueue> shared_;
};

}  // namespace braid
