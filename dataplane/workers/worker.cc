#include "dataplane/workers/worker.h"

#include <rte_ethdev.h>

#include <algorithm>
#include <random>

#include "dataplane/workers/tap.h"
#include "pipelines/pipeline.h"

namespace braid {

Worker::Worker(Station& station, Counters& counters, bool shares_cpu)
    : station_(station), counters_(counters), patience_{shares_cpu ? 0 : Patience::kSpins} {
  loads_.reserve(kBurstsPerTurn);
  while (loads_.size() < kBurstsPerTurn) {
    loads_.push_back({{}, Transmitter(counters, patience_)});
    loads_.back().burst.random = uint64_t{std::random_device()()} << 32;
    loads_.back().samples.reserve(kBurstSize);
  }
}

[[gnu::flatten]] void Worker::run(Readers::Reader& reader, IdleSettings idle,
                                  const std::stop_token& stop) {
  Idler idler(idle, reader, station_.doorbell, counters_.idle_ns);
  size_t first_helped = 0;
  while (!stop.stop_requested()) {
    const WorkerWiring& wiring = station_.wiring();
    uint32_t frames = 0;
    for (const RxQueue& rx : wiring.rx) frames += serve(rx, wiring, reader);
    frames += serve_outboxes(wiring, reader.next());
    // After one full turn elsewhere it looks at its own queues again, and then helps the next.
    const size_t others = wiring.helps_with.size();
    if (++first_helped >= others) first_helped = 0;
    for (size_t n = first_helped; n < first_helped + others; ++n) {
      const auto& [owner, rx] = wiring.helps_with[n < others ? n : n - others];
      if (rx->is_spread || (frames < kBurstSize && rx->gate->is_behind()))
        frames += serve(*rx, *owner, reader);
    }
    idler.after_round(frames != 0);
  }
  station_.let_go();
}

[[gnu::noinline, gnu::flatten]] uint32_t Worker::serve(const RxQueue& rx, const WorkerWiring& owner,
                                                       Readers::Reader& reader) {
  const bool is_shared = rx.gate != nullptr;
  if (is_shared && !rx.gate->enter(patience_)) return 0;
  const Tables& tables = reader.next();  // under the lock, so that no later ticket has older ones
  uint32_t count = receive(rx, tables, loads_[0].burst);
  if (is_shared && count == kBurstSize) {
    owner.turns->expect();
    for (size_t n = 1; n < kBurstsPerTurn && count == n * kBurstSize; ++n)
      count += receive(rx, tables, loads_[n].burst);
  }
  if (is_shared) rx.finish_use();
  const Turns::Ticket ticket = count > 0 ? owner.turns->take() : 0;
  if (is_shared && rx.gate->leave(count >= kBurstSize)) {
    for (Doorbell* helper : rx.helpers) helper->ring();
  }
  if (count > 0)
    forward(std::span(loads_).first((count + kBurstSize - 1) / kBurstSize), tables, owner, ticket);
  return count;
}

void Worker::forward(std::span<Load> loads, const Tables& tables, const WorkerWiring& owner,
                     Turns::Ticket ticket) {
  const Stages stages{tables, &counters_};
  if (tables.sampler != nullptr) [[unlikely]] {
    for (Load& load : loads) chooser_.choose(*tables.sampler, load.burst, load.samples);
  }
  for (Load& load : loads) run_unordered_stages(stages, load.burst);
  // Even with nothing to encrypt, or the next turn's numbers would wait until this one is sent.
  if (tables.has_protected_tunnels) {
    owner.turns->number(ticket, patience_, [&] {
      for (Load& load : loads) stages.number(load.burst);
    });
  }
  for (auto& [burst, transmitter, samples] : loads) {
    stages.encapsulate(burst);
    if (!samples.empty()) [[unlikely]]
      SampleChooser::report(burst, tables, samples);
    counters_.received[raw(burst.member)].add(burst.size, burst.received_bytes);
    transmitter.sort(burst, tables, owner);
  }
  owner.turns->transmit(ticket, patience_, [&] {
    for (Load& load : loads) load.transmitter.send(load.burst, tables, owner);
  });
  for (Load& load : loads) load.transmitter.count(load.burst);
}

uint32_t Worker::receive(const RxQueue& rx, const Tables& tables, Burst& burst) {
  if (rx.pauses_when_shut_down && tables.port(rx.port).shutdown) return 0;
  uint32_t count = 0;
  for (uint16_t last = rx.frames_per_call; last == rx.frames_per_call && count < kBurstSize;
       count += last)
    last = rte_eth_rx_burst(rx.dpdk_port, rx.queue, &burst.mbuf[count], rx.frames_per_call);
  burst.size = count;
  if (count == 0) return 0;
  burst.member = rx.port;
  burst.port = tables.receiver_of(rx.port);
  if (tables.taps != nullptr) [[unlikely]]
    tables.taps->offer({rx.port, Passing::kReceived}, std::span(burst.mbuf).first(count));
  return count;
}

uint32_t Worker::serve_outboxes(const WorkerWiring& wiring, const Tables& tables) {
  uint32_t total = 0;
  for (const WorkerWiring::Outbox& outbox : wiring.outboxes) {
    if (outbox.frames->is_empty()) continue;
    wiring.turns->transmit(wiring.turns->take(), patience_, [&] {
      total += loads_[0].transmitter.send_for_slow_path(outbox, tables);
    });
  }
  return total;
}

}  // namespace braid
