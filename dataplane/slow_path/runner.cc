#include "dataplane/slow_path/runner.h"

#include "common/wall_clock.h"
#include "dataplane/host/host_interfaces.h"
#include "dataplane/lsp_ping/exchange.h"
#include "dataplane/slow_path/slow_path.h"
#include "dataplane/workers/tap.h"

namespace braid {
namespace {

/// How late a timer or a held frame can be.
constexpr std::chrono::milliseconds kTick{10};
constexpr size_t kFramesPerTurn = 8;

Time clock_now() { return std::chrono::steady_clock::now().time_since_epoch(); }

std::optional<Drop> hand_to_worker(const TxQueue& queue, rte_mempool* buffers, LinkId link,
                                   Bytes frame) {
  if (queue.is_closed) return Drop::kNoNextHop;
  rte_mbuf* mbuf = rte_pktmbuf_alloc(buffers);
  if (mbuf == nullptr) return Drop::kNoBuffer;
  std::optional<Drop> problem;
  if (char* data = rte_pktmbuf_append(mbuf, static_cast<uint16_t>(frame.size()))) {
    std::ranges::copy(frame, data);
    mbuf->hash.usr = raw(link);
    if (queue.via->give({&mbuf, 1}) == 1) return std::nullopt;
    problem = Drop::kTxQueueFull;
  }
  rte_pktmbuf_free(mbuf);
  return problem.value_or(Drop::kMtuExceeded);
}

}  // namespace

void run_slow_path(Wiring& all, TableStore& store, NeighborSource& neighbors, HostInterfaces& host,
                   const std::stop_token& stop) {
  Station& station = all.of_slow_path();
  const WorkerWiring* wiring = nullptr;
  Counters& counters = store.counters().of_worker(store.slow_path_number());
  SlowPath slow_path(store.mailbox(), counters, [&](const SlowPath::Exit& exit, Bytes frame) {
    if (const auto drop = hand_to_worker(wiring->tx[raw(exit.port)][exit.queue], wiring->buffers,
                                         exit.link, frame)) {
      counters.drops[raw(*drop)].add(1);
      if (const Taps* taps = store.tables().taps)
        taps->offer({exit.port, Passing::kDropped, *drop}, frame);
    }
  });

  slow_path.leave_neighbors_to(&neighbors);
  slow_path.use_host_interfaces(&host);
  const auto host_has_frames = [&] { return host.has_frames(); };
  const auto on_request = [&](const std::function<void()>& wake) {
    store.mailbox().echoes().on_request(wake);
    store.mailbox().pings().on_request(wake);
  };
  on_request([&] { station.doorbell.ring(); });
  Readers::Reader reader(store.readers(), store.slow_path_number());
  std::array<rte_mbuf*, Handover::kSize> frames{};
  while (!stop.stop_requested()) {
    wiring = &station.wiring();
    counters.drops[raw(Drop::kNoNextHop)].add(all.take_stranded());
    const Time now = clock_now();
    slow_path.advance(reader.next(), now, unix_time() - now);
    bool busy = false;
    for (size_t n = 0; n < wiring->punts.size(); ++n) {
      const bool is_bfd = n % kPuntClasses.size() == raw(Punt::kBfd);
      const std::span room = std::span(frames).first(is_bfd ? frames.size() : kFramesPerTurn);
      for (rte_mbuf* frame : room.first(wiring->punts[n]->take(room))) {
        slow_path.take(load<Punted>(&frame->hash),
                       {rte_pktmbuf_mtod(frame, const uint8_t*), frame->data_len});
        rte_pktmbuf_free(frame);
        busy = true;
      }
    }
    if (host_has_frames()) host.take_frames(std::bind_front(&SlowPath::take_from_host, &slow_path));
    const Time due = slow_path.tend_sessions();
    if (busy) continue;
    reader.go_offline();
    station.doorbell.sleep(std::clamp<Time>(due - clock_now(), {}, kTick), host_has_frames);
    reader.go_online();
  }
  on_request({});
  station.let_go();
}

}  // namespace braid
