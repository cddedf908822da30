#include "dataplane/workers/wiring.h"

#include "pipelines/burst/burst.h"

namespace braid {
namespace {

DeviceQueue device_queue(PortId id, const Port& port, uint16_t queue) {
  return {id, port.dpdk_id(), queue, is_pci_address(port.settings().device)};
}

}  // namespace

Wiring::Wiring(const std::deque<Port>& ports, std::span<const Port::WorkerPlace> workers)
    : workers_(workers.size()) {
  for (size_t index = 0; index < ports.size(); ++index) {
    wire_rx(static_cast<PortId>(index), ports[index], workers);
    wire_tx(static_cast<PortId>(index), ports[index]);
  }
  for (WorkerWiring& worker : workers_) {
    while (worker.punts.size() < kPuntClasses.size()) {
      worker.punts.push_back(&handovers_.emplace_back(slow_path_.doorbell));
      slow_path_.punts.push_back(worker.punts.back());
    }
  }
}

bool Wiring::has_helpers(PortId port) const {
  return std::ranges::any_of(workers_, [&](const WorkerWiring& worker) {
    return std::ranges::any_of(worker.helps_with,
                               [&](const auto& other) { return other.rx->port == port; });
  });
}

void Wiring::wire_rx(PortId id, const Port& port, std::span<const Port::WorkerPlace> places) {
  const DriverHabits habits = habits_of(port.settings().device);
  for (uint16_t queue = 0; queue < port.plan().rx_queues; ++queue) {
    const size_t owner = port.plan().rx_owner(queue);
    RxQueue& rx = workers_[owner].rx.emplace_back(
        RxQueue{device_queue(id, port, queue),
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

void Wiring::wire_tx(PortId id, const Port& port) {
  const QueuePlan& plan = port.plan();
  std::vector<std::vector<TxQueue>> sets(plan.tx_sets);
  for (uint16_t queue = 0; queue < plan.tx_queues(); ++queue) {
    const auto set = static_cast<uint16_t>(queue / plan.set_size);
    sets[set].push_back(
        {device_queue(id, port, queue), plan.is_shared(set) ? &shared_.emplace_back() : nullptr});
  }
  for (size_t worker = 0; worker < workers_.size(); ++worker)
    workers_[worker].tx.push_back(sets[plan.set_of(worker)]);

  WorkerWiring& sender = workers_[plan.set_owner(0)];
  for (TxQueue& queue : slow_path_.tx.emplace_back(sets[0])) {
    queue.via = &handovers_.emplace_back(sender.doorbell);
    sender.outboxes.push_back({queue, queue.via});
  }
}

}  // namespace braid
