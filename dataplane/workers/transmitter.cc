#include "dataplane/workers/transmitter.h"

#include <rte_ethdev.h>

#include <bit>
#include <utility>

#include "dataplane/workers/punted.h"
#include "dataplane/workers/tap.h"
#include "pipelines/pipeline.h"

namespace braid {

void Transmitter::Outlet::add(rte_mbuf* frame, LinkId on, uint32_t size) {
  const uint32_t at = count++;
  mbuf[at] = frame;
  link[at] = on;
  length[at] = size;
}

Transmitter::Frames Transmitter::Outlet::take() {
  return {mbuf.data(), link.data(), length.data(), std::exchange(count, 0)};
}

Transmitter::Transmitter(const WorkerWiring& wiring, Counters& counters)
    : wiring_(wiring), counters_(counters) {
  for (size_t port = 0; port < wiring.tx.size(); ++port) {
    first_outlet_[port] = static_cast<uint16_t>(outlets_.size());
    for (const TxQueue& queue : wiring.tx[port]) outlets_.push_back({.queue = queue});
  }
}

void Transmitter::send(Burst& burst, const Tables& tables) {
  taps_ = tables.taps;
  if (burst.dropped_or_punted != 0) [[unlikely]]
    settle(burst, tables);
  const Exits ports = burst.exits & ~kMixedExits;
  const auto port = static_cast<size_t>(std::countr_zero(ports));
  if (!std::has_single_bit(ports) || (ports != burst.exits && wiring_.tx[port].size() > 1))
    return sort_and_send(burst, tables);

  uint32_t count = burst.size;
  if (burst.dropped_or_punted != 0) [[unlikely]] {
    count = 0;
    for_each_bit(burst.all() & ~burst.dropped_or_punted, [&](size_t i) {
      burst.mbuf[count] = burst.mbuf[i];
      burst.link[count] = burst.link[i];
      burst.length[count++] = burst.length[i];
    });
  }
  emit(outlets_[first_outlet_[port]].queue,
       {burst.mbuf.data(), burst.link.data(), burst.length.data(), count});
}

[[gnu::noinline]] void Transmitter::sort_and_send(const Burst& burst, const Tables& tables) {
  Burst::Column<Outlet*> used;  // NOLINT(*-member-init)
  size_t used_count = 0;
  for_each_bit(burst.all() & ~burst.dropped_or_punted, [&](size_t i) {
    const Adjacency& adjacency = tables.adjacency(burst.link[i]);
    const size_t queue = (adjacency.exits & kMixedExits) != 0 ? queue_of(burst, i, tables) : 0;
    Outlet& outlet = outlets_[first_outlet_[raw(adjacency.port)] + queue];
    used[used_count] = &outlet;
    used_count += outlet.count == 0 ? 1 : 0;
    outlet.add(burst.mbuf[i], burst.link[i], burst.length[i]);
  });
  for (Outlet* outlet : std::span(used).first(used_count)) emit(outlet->queue, outlet->take());
}

[[gnu::noinline]] void Transmitter::settle(const Burst& burst, const Tables& tables) {
  Burst::Column<rte_mbuf*> dropped;  // NOLINT(*-member-init)
  unsigned count = 0;
  PuntGate gate(burst, tables, counters_);
  for_each_bit(burst.dropped_or_punted, [&](size_t i) {
    if (gate.admits(i) && to_slow_path(burst, i)) return;
    counters_.drops[raw(burst.reason[i])].add(1);
    if (taps_ != nullptr) [[unlikely]]
      taps_->offer({burst.port, Passing::kDropped, burst.reason[i]}, {&burst.mbuf[i], 1});
    dropped[count++] = burst.mbuf[i];
  });
  rte_pktmbuf_free_bulk(dropped.data(), count);
}

bool Transmitter::to_slow_path(const Burst& burst, size_t i) {
  static_assert(sizeof(Punted) <= sizeof(rte_mbuf::hash));
  store(&burst.mbuf[i]->hash, Punted::of(burst, i));
  return wiring_.punts[raw(burst.punt[i])]->give({&burst.mbuf[i], 1}) == 1;
}

void Transmitter::emit(const TxQueue& queue, Frames frames) {
  uint32_t taken = 0;
  if (queue.via == nullptr) {
    if (taps_ != nullptr) [[unlikely]]
      taps_->offer({queue.port, Passing::kSent}, {frames.mbuf, frames.count});
    taken = to_device(queue, frames);
  } else {
    // The owner counts the frames once the device has them, and needs their links for that.
    for (uint32_t i = 0; i < frames.count; ++i) frames.mbuf[i]->hash.usr = raw(frames.link[i]);
    taken = queue.via->give({frames.mbuf, frames.count});
  }
  if (taken < frames.count) [[unlikely]] {
    counters_.drops[raw(Drop::kTxQueueFull)].add(frames.count - taken);
    if (taps_ != nullptr) {
      taps_->offer({queue.port, Passing::kDropped, Drop::kTxQueueFull},
                   {frames.mbuf + taken, frames.count - taken});
    }
    rte_pktmbuf_free_bulk(frames.mbuf + taken, frames.count - taken);
  }
}

uint32_t Transmitter::to_device(const DeviceQueue& queue, Frames frames) {
  const uint32_t sent = rte_eth_tx_burst(queue.dpdk_port, queue.queue, frames.mbuf, frames.count);
  const uint32_t bytes = kernels_.count_links({frames.link, frames.length, sent}, counters_.links);
  counters_.sent[raw(queue.port)].add(sent, bytes);
  return sent;
}

uint32_t Transmitter::serve_outboxes(const Tables& tables) {
  taps_ = tables.taps;
  uint32_t total = 0;
  for (const WorkerWiring::Outbox& outbox : wiring_.outboxes) {
    if (outbox.frames->is_empty()) continue;
    const unsigned count = outbox.frames->take(for_others_.mbuf);
    for (rte_mbuf* frame : std::span(for_others_.mbuf).first(count)) {
      for_others_.add(frame, static_cast<LinkId>(frame->hash.usr), frame->pkt_len);
    }
    emit({outbox.to, nullptr}, for_others_.take());
    total += count;
  }
  return total;
}

}  // namespace braid
