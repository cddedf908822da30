#include "dataplane/workers/worker.h"

#include <rte_ethdev.h>

#include <algorithm>
#include <random>

#include "dataplane/workers/tap.h"
#include "pipelines/pipeline.h"

namespace braid {

/// The stages of a burst that holds a ticket.
struct Worker::InTurn : Stages {
  Turns& turns;
  Turns::Ticket ticket = 0;
  Patience patience;

  void number(Burst& burst) const {
    if (needs_numbers(burst)) turns.number(ticket, patience, [&] { Stages::number(burst); });
  }
};

Worker::Worker(WorkerWiring& wiring, Counters& counters, bool shares_cpu)
    : wiring_(wiring),
      counters_(counters),
      patience_{shares_cpu ? 0 : Patience::kSpins},
      transmitter_(counters) {
  burst_.random = uint64_t{std::random_device()()} << 32;
}

[[gnu::flatten]] void Worker::run(Readers::Reader& reader, IdleSettings idle,
                                  const std::stop_token& stop) {
  Idler idler(idle, reader, wiring_.doorbell, counters_.idle_ns);
  while (!stop.stop_requested()) {
    uint32_t frames = 0;
    for (const RxQueue& rx : wiring_.rx) frames += serve(rx, wiring_, reader);
    frames += serve_outboxes(reader.next());
    const bool has_time = frames < kBurstSize;
    for (const auto& [owner, rx] : wiring_.helps_with) {
      if (rx->is_spread || (has_time && rx->gate->is_behind()))
        frames += serve(*rx, *owner, reader);
    }
    idler.after_round(frames != 0);
  }
}

[[gnu::noinline, gnu::flatten]] uint32_t Worker::serve(const RxQueue& rx, WorkerWiring& owner,
                                                       Readers::Reader& reader) {
  if (rx.gate != nullptr && !rx.gate->enter(patience_)) return 0;
  const Tables& tables = reader.next();  // under the lock, so that no later ticket has older ones
  const uint32_t count = receive(rx, tables);
  const Turns::Ticket ticket = count > 0 ? owner.turns.take() : 0;
  if (rx.gate != nullptr && rx.gate->leave(count == kBurstSize)) {
    for (Doorbell* helper : rx.helpers) helper->ring();
  }
  if (count == 0) return 0;

  run_stages(InTurn{{tables, &counters_}, owner.turns, ticket, patience_}, burst_);
  counters_.received[raw(rx.port)].add(count, burst_.received_bytes);
  transmitter_.sort(burst_, tables, owner);
  owner.turns.transmit(ticket, patience_, [&] { transmitter_.send(burst_, tables, owner); });
  transmitter_.count(burst_);
  return count;
}

uint32_t Worker::receive(const RxQueue& rx, const Tables& tables) {
  if (rx.pauses_when_shut_down && tables.port(rx.port).shutdown) return 0;
  if (rx.pauses_without_carrier && !tables.port(rx.port).carrier) return 0;
  uint32_t count = 0;
  for (uint16_t last = rx.frames_per_call; last == rx.frames_per_call && count < kBurstSize;
       count += last)
    last = rte_eth_rx_burst(rx.dpdk_port, rx.queue, &burst_.mbuf[count], rx.frames_per_call);
  burst_.size = count;
  burst_.port = rx.port;
  if (tables.taps != nullptr && count > 0) [[unlikely]]
    tables.taps->offer({rx.port, Passing::kReceived}, std::span(burst_.mbuf).first(count));
  return count;
}

/// It takes as much as a ring holds, since several workers may fill one in turn.
uint32_t Worker::serve_outboxes(const Tables& tables) {
  uint32_t total = 0;
  for (const WorkerWiring::Outbox& outbox : wiring_.outboxes) {
    for (unsigned n = 0; n < Handover::kSize / kBurstSize && !outbox.frames->is_empty(); ++n) {
      wiring_.turns.transmit(wiring_.turns.take(), patience_,
                             [&] { total += transmitter_.send_for_others(outbox, tables); });
    }
  }
  return total;
}

}  // namespace braid
