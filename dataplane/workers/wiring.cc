#include "dataplane/workers/wiring.h"

#include <map>
#include <thread>

#include "pipelines/burst/burst.h"

namespace braid {
namespace {

DeviceQueue device_queue(PortId id, const Port& port, uint16_t queue) {
  return {id, port.dpdk_id(), queue, is_pci_address(port.settings().device)};
}

}  // namespace

void Station::give(const WorkerWiring& wiring) {
  wanted_ = &wiring;
  for (const WorkerWiring* held = held_; held != nullptr && held != &wiring; held = held_) {
    doorbell.ring();
    std::this_thread::sleep_for(std::chrono::microseconds(20));
  }
}

struct Wiring::Shared {
  std::map<uint16_t, QueueGate> gates;
  std::map<uint16_t, SharedQueue> locks;
  std::map<uint16_t, Handover> outboxes;
};

Wiring::Wiring(size_t workers) : stations_(workers + 1) {
  while (punts_.size() < workers * kPuntClasses.size())
    punts_.emplace_back(of_slow_path().doorbell);
}

Wiring::~Wiring() = default;

void Wiring::connect(const Ports& ports, std::span<const Port::WorkerPlace> workers,
                     bool has_several_pools) {
  Plan plan(stations_.size());
  for (size_t n = 0; n < plan.size(); ++n) plan[n].turns = &stations_[n].turns;
  for (size_t n = 0; n < punts_.size(); ++n) {
    plan[n / kPuntClasses.size()].punts.push_back(&punts_[n]);
    plan.back().punts.push_back(&punts_[n]);
  }
  plan.back().buffers = workers[0].buffers;
  for (uint8_t n = 0; n < kMaxPorts; ++n) {
    if (ports[n] == nullptr) {
      for (WorkerWiring& each : plan) each.tx.push_back({{.is_closed = true}});
    } else {
      if (!shared_[n]) shared_[n] = std::make_unique<Shared>();
      wire_rx(PortId{n}, *ports[n], workers, plan);
      wire_tx(PortId{n}, *ports[n], has_several_pools, plan);
    }
    // The tables can name a queue that the port had a moment ago.
    for (WorkerWiring& each : plan) {
      each.tx[n][0].port = PortId{n};
      each.tx[n].resize(kMaxQueues, TxQueue(each.tx[n][0]));
    }
  }

  for (size_t n = 0; n < plan.size(); ++n) stations_[n].give(plan[n]);
  plan_.swap(plan);
  for (size_t n = 0; n < kMaxPorts; ++n) {
    if (ports[n] != nullptr || !shared_[n]) continue;
    for (const auto& [queue, outbox] : shared_[n]->outboxes) stranded_ += outbox.size();
    shared_[n].reset();
  }
}

bool Wiring::has_helpers(PortId port) const {
  return std::ranges::any_of(plan_, [&](const WorkerWiring& worker) {
    return std::ranges::any_of(worker.helps_with,
                               [&](const auto& other) { return other.rx->port == port; });
  });
}

void Wiring::wire_rx(PortId id, const Port& port, std::span<const Port::WorkerPlace> places,
                     Plan& plan) {
  const DriverHabits habits = habits_of(port.settings().device);
  for (uint16_t queue = 0; queue < port.plan().rx_queues; ++queue) {
    const size_t owner = port.plan().rx_owner(queue);
    RxQueue& rx = plan[owner].rx.emplace_back(
        RxQueue{device_queue(id, port, queue), habits.reads_file, port.settings().spread,
                static_cast<uint16_t>(habits.receives_32_at_once ? 32 : kBurstSize)});
    for (size_t worker = 0; worker < places.size(); ++worker) {
      if (worker == owner || (!rx.is_spread && places[worker].numa_node != places[owner].numa_node))
        continue;
      plan[worker].helps_with.push_back({&plan[owner], &rx});
      rx.helpers.push_back(&stations_[worker].doorbell);
    }
    if (!rx.helpers.empty()) rx.gate = &shared_[raw(id)]->gates[queue];
  }
}

void Wiring::wire_tx(PortId id, const Port& port, bool has_several_pools, Plan& plan) {
  const QueuePlan& queues = port.plan();
  Shared& shared = *shared_[raw(id)];
  std::vector<std::vector<TxQueue>> sets(queues.tx_sets);
  for (uint16_t queue = 0; queue < queues.tx_queues(); ++queue) {
    const auto set = static_cast<uint16_t>(queue / queues.set_size);
    TxQueue& tx = sets[set].emplace_back(TxQueue{device_queue(id, port, queue)});
    if (queues.is_shared(set)) tx.shared = &shared.locks[queue];
    if (has_several_pools) tx.only_pool = port.only_pool();
  }
  for (size_t worker = 0; worker < queues.workers; ++worker)
    plan[worker].tx.push_back(sets[queues.set_of(worker)]);

  const size_t sender = queues.set_owner(0);
  for (TxQueue& queue : plan.back().tx.emplace_back(sets[0])) {
    queue.via = &shared.outboxes.try_emplace(queue.queue, stations_[sender].doorbell).first->second;
    plan[sender].outboxes.push_back({queue, queue.via});
  }
}

}  // namespace braid
