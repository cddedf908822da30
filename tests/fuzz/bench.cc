#include "tests/fuzz/bench.h"

#include "dataplane/offline/explain.h"
#include "pipelines/burst/plain_frame.h"
#include "pipelines/pipeline.h"

namespace braid::fuzz {
namespace {

Batch batch_of(const v1::Config& config) {
  Batch batch;
  batch.put(config);
  return batch;
}

/// Meters, random entropy and the outer headers are beyond `explain`.
void require_as_if_alone(const Explanation& alone, const Bench::Fate& fate, const Tables& tables) {
  if (alone.tunnel_adjacency != LinkId::kNone ||
      tables.route(alone.route).has(Route::kPoliced | Route::kRandomHash))
    return;
  require(fate.drop == alone.drop && (fate.drop || fate.frame == alone.frame),
          "a frame fares in a burst as it does alone");
}

void require_sound_if_ip(Bytes frame) {
  const LinkHeader link = read_link_header(frame).value_or(LinkHeader{});
  if (link.type != ethertype::kIpv4 && link.type != ethertype::kIpv6) return;
  const std::optional<Bytes> packet = whole_ip_packet(frame.subspan(link.size));
  require(packet && has_sound_header(*packet), "the slow path sends sound IP packets");
}

}  // namespace

Bench::Bench(const v1::Config& config) : rib_(batch_of(config), store_, {}) { start_slow_path(); }

void Bench::start_slow_path() {
  slow_path_ = std::make_unique<SlowPath>(store_.mailbox(), store_.counters().of_worker(0),
                                          [this](const SlowPath::Exit& exit, Bytes frame) {
                                            if (exit.link != LinkId::kNone)
                                              check_leaving(exit.port, frame);
                                            require_sound_if_ip(frame);
                                            made_.emplace_back(frame.begin(), frame.end());
                                            ++ended_;
                                          });
}

void Bench::check_leaving(PortId port, Bytes frame) {
  // A pseudowire's frame can have two tags of its own under the circuit's.
  const size_t most =
      store_.links().port(port).mtu + kEthernetSize + 2 * kMaxVlanTags * kVlanTagSize;
  require(frame.size() >= kEthernetSize && frame.size() <= most, "what leaves fits the MTU");
  require(store_.tables().port(port).up, "nothing leaves by a port that is down");
}

void Bench::wait(Time time) {
  now_ += time;
  slow_path_->advance(store_.tables(), now_);
  slow_path_->tend_sessions();
  rib_.poll();
  slow_path_->advance(store_.tables(), now_);
}

std::vector<Bench::Fate> Bench::receive(PortId port, std::span<const Buffer> frames, bool once) {
  wait(std::chrono::milliseconds(1));
  const Tables& tables = store_.tables();
  Counters& counters = store_.counters().of_worker(0);
  std::vector<Explanation> alone(frames.size());
  std::vector<PlainFrame> buffers;
  buffers.reserve(frames.size());
  for (size_t i = 0; i < frames.size(); ++i) {
    if (!once) alone[i] = explain(frames[i], port, tables);
    // Room behind a frame hides a read past its end, so only a tunnel's frames get any.
    const uint16_t room =
        once || alone[i].tunnel_adjacency != LinkId::kNone ? PlainFrame::kTrailerRoom : 0;
    burst_.mbuf[i] = buffers.emplace_back(frames[i], RTE_PKTMBUF_HEADROOM, room).mbuf();
  }
  Burst::Column<Time> times{};
  times.fill(now_);
  burst_.times = times.data();
  burst_.port = port;
  burst_.kernels = usable_kernels()[frames[0].size() % usable_kernels().size()];
  burst_.size = static_cast<uint32_t>(frames.size());
  received_ += burst_.size;
  forward(burst_, tables, counters);

  PuntGate gate(burst_, tables, counters);
  std::vector<Fate> fates;
  for (size_t i = 0; i < frames.size(); ++i) {
    const Bytes frame = buffers[i].bytes();
    Fate& fate = fates.emplace_back(
        Fate{.opened = (burst_.opened >> i & 1) != 0, .frame = {frame.begin(), frame.end()}});
    if (burst_.link[i] == LinkId::kNone) {
      fate.drop = burst_.reason[i];
    } else {
      check_leaving(fate.port = tables.adjacency(burst_.link[i]).port, frame);
    }
    if (!once) require_as_if_alone(alone[i], fate, tables);
    if (fate.drop && gate.admits(i)) {
      slow_path_->take(Punted::of(burst_, i), frame);
    } else {
      ++ended_;
    }
  }
  wait({});
  return fates;
}

void Bench::finish() {
  slow_path_->finish();
  const Counters& counters = store_.counters().of_worker(0);
  uint64_t ended = ended_ + counters.consumed.read();
  for (const Counter& drops : counters.drops) ended += drops.read();
  require(received_ + counters.generated.read() == ended, "every frame is accounted for");

  for (const auto& [key, mac] : store_.links().neighbors())
    store_.mailbox().post(key, std::nullopt);
  rib_.poll();
  start_slow_path();
  made_.clear();
  now_ += std::chrono::seconds(1);  // which fills the meters
}

v1::Config config_of(Snapshot snapshot) {
  v1::Config config;
  while (const std::optional<std::string> part = snapshot.next_part())
    require(config.MergeFromString(*part), "a client can parse the state");
  return config;
}

}  // namespace braid::fuzz
