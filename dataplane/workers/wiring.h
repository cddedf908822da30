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
  bool is_spread = false;  // its helpers poll it even while it is not behind
  uint16_t frames_per_call = 0;
  QueueGate* gate = nullptr;  // null if it has no helpers
  std::vector<Doorbell*> helpers;
};

struct TxQueue : DeviceQueue {
  SharedQueue* shared = nullptr;  // null if it is one worker's alone
  Handover* via = nullptr;        // of the slow path: to the worker that sends for it
  bool is_closed = false;         // its port has no device
  /// Where the device frees all that it sends. Null unless frames can be from elsewhere.
  rte_mempool* only_pool = nullptr;
};

struct WorkerWiring;

/// What stays a thread's own while ports come and go.
class Station {
 public:
  /// Its thread calls this between rounds, and so lets go of the wiring returned before.
  const WorkerWiring& wiring() {
    const WorkerWiring* held = held_.load(std::memory_order_relaxed);
    while (held != wanted_) held_ = held = wanted_;
    return *held;
  }
  /// When the thread ends.
  void let_go() { held_ = nullptr; }
  /// Returns once the thread has no other.
  void give(const WorkerWiring& wiring);

  Doorbell doorbell;
  Turns turns;

 private:
  alignas(64) std::atomic<const WorkerWiring*> wanted_{nullptr};
  std::atomic<const WorkerWiring*> held_{nullptr};
};

/// One worker's queues. Another that helps with a receive queue sends by this wiring too, since the
/// transmit queues and rings go with the ticket.
struct WorkerWiring {
  struct Others {
    const WorkerWiring* owner = nullptr;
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
  Turns* turns = nullptr;
  rte_mempool* buffers = nullptr;  // of the slow path
};

/// Gives the workers and the slow path their queues. The ports that stay lose no frame to a change.
class Wiring {
 public:
  using Ports = std::array<const Port*, kMaxPorts>;  // null: it has no queues

  explicit Wiring(size_t workers);
  ~Wiring();

  /// Returns once no thread uses a port that is not among them. One call at a time.
  void connect(const Ports& ports, std::span<const Port::WorkerPlace> workers,
               bool has_several_pools);

  Station& of_worker(size_t worker) { return stations_[worker]; }
  Station& of_slow_path() { return stations_.back(); }
  /// Whether some receive queue of the port has a worker beside its owner.
  bool has_helpers(PortId port) const;
  /// The slow path's frames whose port has gone before they could leave.
  uint64_t take_stranded() { return stranded_ == 0 ? 0 : stranded_.exchange(0); }

 private:
  /// The locks and rings of one port's queues, which outlast a change to another.
  struct Shared;
  using Plan = std::deque<WorkerWiring>;  // the slow path's is the last

  void wire_rx(PortId id, const Port& port, std::span<const Port::WorkerPlace> places, Plan& plan);
  void wire_tx(PortId id, const Port& port, bool has_several_pools, Plan& plan);

  std::deque<Station> stations_;
  std::deque<Handover> punts_;
  std::array<std::unique_ptr<Shared>, kMaxPorts> shared_;
  Plan plan_;
  std::atomic<uint64_t> stranded_{0};
};

}  // namespace braid
