#include "dataplane/workers/wiring.h"

#include "pipelines/burst/burst.h"

namespace braid {

Wiring::Wiring(const std::deque<Port>& ports, std::span<const Port::WorkerPlace> workers)
    : workers_(workers.size()) {
  for (size_t index = 0; index < ports.size(); ++index) {
    wire_rx(static_cast<PortId>(index), ports[index], workers);
    for (size_t worker = 0; worker < workers.size(); ++worker)
      wire_tx(workers_[worker], worker, static_cast<PortId>(index), ports[index]);
    wire_tx(slow_path_, 0, static_cast<PortId>(index), ports[index]);
  }
  for (WorkerWiring& worker : workers_) {
    while (worker.punts.size() < kPuntClasses.size()) {
      worker.punts.push_back(&handovers_.emplace_back(slow_path_.doorbell));
      slow_path_.punts.push_back(worker.punts.back());
    }
  }
}

Handover* Wiring::handover_to(size_t worker) {
  return &handovers_.emplace_back(workers_[worker].doorbell);
}

void Wiring::wire_rx(PortId id, const Port& port, std::span<const Port::WorkerPlace> places) {
  const DriverHabits habits = habits_of(port.settings().device);
  for (uint16_t queue = 0; queue < port.plan().rx_queues; ++queue) {
    const size_t owner = port.plan().rx_owner(queue);
    RxQueue& rx = workers_[owner].rx.emplace_back(
        RxQueue{{id, port.dpdk_id(), queue},
                habits.reads_file,
                habits.dials_peer,
                port.settings().spread,
                static_cast<uint16_t>(habits.receives_32_at_once ? 32 : kBurstSize)});
    for (size_t worker = 0; worker < workers_.size(); ++worker) {
      if (worker == owner || (!rx.is_spread && places[worker].numa_node != places[owner].numa_node))
        continue;
      workers_[worker].helps_with.push_back({&workers_[owner], &rx});
      rx.helpers.push_back(&workers_[worker].doorbell);
    }
    if (!rx.helpers.empty()) rx.gate = &gates_.emplace_back();
  }
}

void Wiring::wire_tx(WorkerWiring& sender, size_t like_worker, PortId id, const Port& port) {
  const QueuePlan& plan = port.plan();
  const uint16_t set = plan.set_of(like_worker);
  const size_t owner = plan.set_owner(set);
  const bool owns = &workers_[owner] == &sender;
  std::vector<TxQueue>& queues = sender.tx.emplace_back();
  for (uint16_t named = 0; named < plan.set_size; ++named) {
    const DeviceQueue to{id, port.dpdk_id(), static_cast<uint16_t>(set * plan.set_size + named)};
    queues.push_back({to, owns ? nullptr : handover_to(owner)});
    if (!owns) workers_[owner].outboxes.push_back({to, queues.back().via});
  }
}

}  // namespace braid
