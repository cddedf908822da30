#include "dataplane/workers/worker.h"

#include <rte_ethdev.h>

#include <algorithm>
#include <random>

#include "dataplane/workers/tap.h"
#include "pipelines/pipeline.h"

namespace braid {

Worker::Worker(WorkerWiring& wiring, Counters& counters)
    : wiring_(wiring), counters_(counters), transmitter_(wiring, counters) {
  burst_.random = uint64_t{std::random_device()()} << 32;
  for (const RxQueue& rx : wiring.rx) {
    by_worker_.resize(std::max(by_worker_.size(), rx.spread_to.size()));
  }
  for (std::vector<rte_mbuf*>& frames : by_worker_) frames.reserve(kBurstSize);
}

[[gnu::flatten]] void Worker::run(Readers::Reader& reader, IdleSettings idle,
                                  const std::stop_token& stop) {
  Idler idler(idle, reader, wiring_.doorbell, counters_.idle_ns);
  while (!stop.stop_requested()) {
    const Tables& tables = reader.next();
    uint32_t frames = 0;
    for (const RxQueue& rx : wiring_.rx) frames += receive(rx, tables);
    for (const WorkerWiring::Inbox& inbox : wiring_.inboxes) frames += receive(inbox, tables);
    frames += transmitter_.serve_outboxes(tables);
    idler.after_round(frames != 0);
  }
}

uint32_t Worker::receive(const RxQueue& rx, const Tables& tables) {
  // Frames that another worker has no room for wait in the device's queue, which is deeper.
  for (const Handover* to : rx.spread_to) {
    if (to != nullptr && to->room() < kBurstSize) return 0;
  }
  if (rx.pauses_when_shut_down && tables.port(rx.port).shutdown) return 0;
  if (rx.pauses_without_carrier && !tables.port(rx.port).carrier) return 0;

  const uint32_t count = rte_eth_rx_burst(rx.dpdk_port, rx.queue, burst_.mbuf.data(), kBurstSize);
  if (count == 0) return 0;
  burst_.size = count;
  burst_.port = rx.port;
  if (!rx.spread_to.empty()) spread(rx, tables);
  forward_burst(tables);
  return count;
}

uint32_t Worker::receive(const WorkerWiring::Inbox& inbox, const Tables& tables) {
  burst_.size = inbox.frames->take(burst_.mbuf);
  burst_.port = inbox.port;
  forward_burst(tables);
  return burst_.size;
}

/// Leaves this worker's own part in the burst. The hash follows each route's rules for keys, so
/// whatever must stay in order on the links stays on one worker.
[[gnu::noinline]] void Worker::spread(const RxQueue& rx, const Tables& tables) {
  classify(burst_, tables);
  const size_t workers = rx.spread_to.size();
  for (size_t i = 0; i < burst_.size; ++i) {
    by_worker_[static_cast<uint16_t>(burst_.hash[i]) * workers >> 16].push_back(burst_.mbuf[i]);
  }
  for (size_t worker = 0; worker < workers; ++worker) {
    std::vector<rte_mbuf*>& frames = by_worker_[worker];
    if (rx.spread_to[worker] == nullptr) {
      std::ranges::copy(frames, burst_.mbuf.begin());
      burst_.size = static_cast<uint32_t>(frames.size());
    } else if (!frames.empty()) {
      rx.spread_to[worker]->give(frames);
    }
    frames.clear();
  }
}

void Worker::forward_burst(const Tables& tables) {
  if (burst_.size == 0) return;
  if (tables.taps != nullptr) [[unlikely]]
    tables.taps->offer({burst_.port, Passing::kReceived},
                       std::span(burst_.mbuf).first(burst_.size));
  forward(burst_, tables, counters_);
  counters_.received[raw(burst_.port)].add(burst_.size, burst_.received_bytes);
  transmitter_.send(burst_, tables);
}

}  // namespace braid
