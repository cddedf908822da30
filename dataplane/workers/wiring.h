// Each worker's queues, and the rings between workers.
#pragma once

#include <deque>
#include <vector>

#include "dataplane/ports/port.h"
#include "dataplane/workers/handover.h"
#include "pipelines/tables/ids.h"

namespace braid {

struct DeviceQueue {
  PortId port{};
  uint16_t dpdk_port = 0;
  uint16_t queue = 0;
};

struct RxQueue : DeviceQueue {
  bool pauses_when_shut_down = false;
  bool pauses_without_carrier = false;  // so that the device can be restarted
  std::vector<Handover*> spread_to;     // by worker, null for the owner itself; empty: no spreading
};

struct TxQueue : DeviceQueue {
  Handover* via = nullptr;  // to the owner, if the queue is another worker's
};

struct WorkerWiring {
  /// Frames that another worker received and spread to this one.
  struct Inbox {
    PortId port{};
    Handover* frames = nullptr;
  };
  /// Frames that another worker forwarded and has no queue for.
  struct Outbox {
    DeviceQueue to;
    Handover* frames = nullptr;
  };

  std::vector<RxQueue> rx;
  std::vector<std::vector<TxQueue>> tx;  // by port, then by the queue that a next hop names
  std::vector<Inbox> inboxes;
  std::vector<Outbox> outboxes;
  std::vector<Handover*> punts;  // a worker's by class; the slow path's, those of all workers
  Doorbell doorbell;
};

class Wiring {
 public:
  Wiring(const std::deque<Port>& ports, size_t workers);

  WorkerWiring& of_worker(size_t worker) { return workers_[worker]; }
  WorkerWiring& of_slow_path() { return slow_path_; }

 private:
  void wire_rx(PortId id, const Port& port);
  void wire_tx(WorkerWiring& sender, size_t like_worker, PortId id, const Port& port);
  Handover* handover_to(size_t worker);

  std::deque<WorkerWiring> workers_;
  WorkerWiring slow_path_;
  std::deque<Handover> handovers_;
};

}  // namespace braid
