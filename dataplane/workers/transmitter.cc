#include "dataplane/workers/transmitter.h"

#include <rte_ethdev.h>

#include <bit>
#include <utility>

#include "dataplane/workers/punted.h"
#include "dataplane/workers/tap.h"
#include "pipelines/pipeline.h"

namespace braid {
namespace {

/// Copies the frames that are from another pool. Returns the first ones, for which it had room.
[[gnu::noinline]] std::span<rte_mbuf*> move_into(rte_mempool& pool, std::span<rte_mbuf*> frames) {
  for (size_t n = 0; n < frames.size(); ++n) {
    if (frames[n]->pool == &pool) continue;
    rte_mbuf* copy = rte_pktmbuf_copy(frames[n], &pool, 0, UINT32_MAX);
    if (copy == nullptr || copy->nb_segs != 1) {
      rte_pktmbuf_free(copy);
      return frames.first(n);
    }
    rte_pktmbuf_free(std::exchange(frames[n], copy));
  }
  return frames;
}

}  // namespace

void Transmitter::sort(Burst& burst, const Tables& tables, const WorkerWiring& by) {
  is_one_run_ = std::has_single_bit(burst.exits) && burst.exits < kMixedExits;
  if (!is_one_run_) return sort_by_queue(burst, tables, by);
  runs_[0] = {by.tx[std::countr_zero(burst.exits)].data(), burst.mbuf.data(), burst.all()};
  run_count_ = 1;
}

[[gnu::noinline]] void Transmitter::sort_by_queue(const Burst& burst, const Tables& tables,
                                                  const WorkerWiring& by) {
  Burst::Column<uint16_t> keys{};  // the port, and above it the queue that is named
  uint64_t left = burst.all() & ~burst.dropped_or_punted;
  for_each_frame(burst.all(), [&, adjacencies = tables.adjacencies](size_t i) {
    keys[i] = raw(adjacencies[raw(burst.link[i])].port);
  });
  if ((burst.exits & kMixedExits) != 0) {
    for_each_bit(left, [&](size_t i) {
      const Adjacency& link = tables.adjacency(burst.link[i]);
      if ((link.exits & kMixedExits) == 0) return;
      if (tables.port(link.port).member_count != 0)
        keys[i] = raw(exit_for(burst.hash[i], tables, link.port));
      keys[i] |= queue_of(burst, i, tables) << 8;
    });
  }
  run_count_ = 0;
  for (rte_mbuf** next = sorted_.data(); left != 0;) {
    const uint16_t key = keys[std::countr_zero(left)];
    Run run{&by.tx[key & UINT8_MAX][key >> 8], next, bits_where(keys, key) & left};
    for_each_bit(run.frames, [&](size_t i) {
      *next++ = burst.mbuf[i];
      run.bytes += burst.length[i];
    });
    left &= ~run.frames;
    runs_[run_count_++] = run;
  }
}

void Transmitter::send(Burst& burst, const Tables& tables, const WorkerWiring& by) {
  if (burst.dropped_or_punted != 0) [[unlikely]]
    settle(burst, tables, by);
  for (Run& run : std::span(runs_).first(run_count_)) {
    const std::span frames(run.mbuf, std::popcount(run.frames));
    const uint32_t taken = to_device(*run.queue, frames, tables);
    if (taken < frames.size()) [[unlikely]] {
      drop_unsent(*run.queue, frames.subspan(taken), tables);
      leave_uncounted(burst, run, taken);
    }
  }
}

[[gnu::noinline]] void Transmitter::leave_uncounted(Burst& burst, Run& run,
                                                    uint32_t but_for_first) {
  uint64_t unsent = run.frames;
  for (uint32_t n = 0; n < but_for_first; ++n) unsent &= unsent - 1;
  run.frames &= ~unsent;
  for_each_bit(unsent, [&](size_t i) {
    run.bytes -= std::exchange(burst.length[i], 0);
    burst.link[i] = LinkId::kNone;
  });
}

/// The frames that were not sent have no link, whose counter nobody reads.
void Transmitter::count(const Burst& burst) {
  const uint32_t bytes =
      kernels_.count_links({burst.link.data(), burst.length.data(), burst.size}, counters_.links);
  for (const Run& run : std::span(runs_).first(run_count_))
    counters_.sent[raw(run.queue->port)].add(std::popcount(run.frames),
                                             is_one_run_ ? bytes : run.bytes);
}

[[gnu::noinline]] void Transmitter::settle(Burst& burst, const Tables& tables,
                                           const WorkerWiring& by) {
  Burst::Column<rte_mbuf*> dropped;  // NOLINT(*-member-init)
  unsigned count = 0;
  PuntGate gate(burst, tables, counters_);
  const auto to_slow_path = [&](size_t i) {
    static_assert(sizeof(Punted) <= sizeof(rte_mbuf::hash));
    store(&burst.mbuf[i]->hash, Punted::of(burst, i));
    return by.punts[raw(burst.punt[i])]->give({&burst.mbuf[i], 1}) == 1;
  };
  for_each_bit(burst.dropped_or_punted, [&](size_t i) {
    const bool is_taken = gate.admits(i) && to_slow_path(i);
    burst.length[i] = 0;
    if (is_taken) return;
    counters_.drops[raw(burst.reason[i])].add(1);
    if (tables.taps != nullptr) [[unlikely]]
      tables.taps->offer({burst.port, Passing::kDropped, burst.reason[i]}, {&burst.mbuf[i], 1});
    dropped[count++] = burst.mbuf[i];
  });
  rte_pktmbuf_free_bulk(dropped.data(), count);
}

uint32_t Transmitter::to_device(const TxQueue& queue, std::span<rte_mbuf*> frames,
                                const Tables& tables) const {
  if (queue.is_closed) [[unlikely]]
    return 0;
  if (queue.only_pool != nullptr) [[unlikely]]
    frames = move_into(*queue.only_pool, frames);
  if (tables.taps != nullptr) [[unlikely]]
    tables.taps->offer({queue.port, Passing::kSent}, frames);
  const auto send = [&] {
    const uint16_t taken =
        rte_eth_tx_burst(queue.dpdk_port, queue.queue, frames.data(), frames.size());
    queue.finish_use();
    return taken;
  };
  return queue.shared == nullptr ? send() : queue.shared->use(patience_, send);
}

[[gnu::noinline]] void Transmitter::drop_unsent(const TxQueue& queue, std::span<rte_mbuf*> frames,
                                                const Tables& tables) {
  const Drop reason = queue.is_closed ? Drop::kNoNextHop : Drop::kTxQueueFull;
  counters_.drops[raw(reason)].add(frames.size());
  if (tables.taps != nullptr) tables.taps->offer({queue.port, Passing::kDropped, reason}, frames);
  rte_pktmbuf_free_bulk(frames.data(), frames.size());
}

uint32_t Transmitter::send_for_slow_path(const WorkerWiring::Outbox& outbox, const Tables& tables) {
  const std::span frames = std::span(sorted_).first(outbox.frames->take(sorted_));
  Burst::Column<LinkId> links{};
  Burst::Column<uint32_t> lengths{};
  for (size_t i = 0; i < frames.size(); ++i) {
    links[i] = static_cast<LinkId>(frames[i]->hash.usr);
    lengths[i] = frames[i]->pkt_len;
  }
  const uint32_t sent = to_device(outbox.to, frames, tables);
  if (sent < frames.size()) drop_unsent(outbox.to, frames.subspan(sent), tables);
  counters_.sent[raw(outbox.to.port)].add(
      sent, kernels_.count_links({links.data(), lengths.data(), sent}, counters_.links));
  return frames.size();
}

}  // namespace braid
