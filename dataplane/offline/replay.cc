#include "dataplane/offline/replay.h"

#include <algorithm>
#include <deque>

#include "dataplane/offline/capture.h"
#include "dataplane/slow_path/slow_path.h"
#include "pipelines/burst/plain_frame.h"
#include "pipelines/pipeline.h"

namespace braid {
namespace {

struct Source {
  explicit Source(const ReplayInput& input)
      : port(input.port), reader(input.capture), waiting(reader.next()) {}

  PortId port;
  CaptureReader reader;
  std::optional<CapturedFrame> waiting;
};

bool can_learn(TableStore& store) {
  return !std::as_const(store).links().watched().empty() || !store.edge().interfaces.empty() ||
         !store.mailbox().view(store.tables()).senders->empty();
}

/// Gathers bursts as a worker would get them, and writes what leaves. The slow path runs in
/// between, by the capture's clock.
class Replayer {
 public:
  Replayer(std::span<const std::filesystem::path> outputs, TableStore& store)
      : slow_path_(store.mailbox(), store.counters().of_worker(0),
                   [this](const SlowPath::Exit& exit, Bytes frame) {
                     write(exit.port, exit.link, frame);
                   }),
        store_(store),
        counters_(store.counters().of_worker(0)),
        writers_(outputs.begin(), outputs.end()),
        // What one frame teaches about a neighbour or a path must hold for the next.
        burst_size_(can_learn(store) ? 1 : kBurstSize) {
    frames_.reserve(kBurstSize);
    burst_.times = times_.data();
  }

  void add(PortId port, const CapturedFrame& frame) {
    // The slow path's clock stands still within a burst.
    constexpr std::chrono::milliseconds kLongestBurst{10};
    if (frames_.size() == burst_size_ || port != burst_.member ||
        frame.time - times_[0] > kLongestBurst)
      run_burst();
    burst_.member = port;
    const size_t i = frames_.size();
    times_[i] = frame.time;
    burst_.mbuf[i] = frames_.emplace_back(frame.bytes, store_.tables()).mbuf();
  }

  void finish() {
    run_burst();
    slow_path_.finish();
    for (CaptureWriter& writer : writers_) writer.flush();
  }

 private:
  void run_burst() {
    if (frames_.empty()) return;
    catch_up(times_[0]);
    const Tables& tables = store_.tables();
    burst_.size = static_cast<uint32_t>(frames_.size());
    burst_.port = tables.receiver_of(burst_.member);
    forward(burst_, tables, counters_);
    counters_.received[raw(burst_.member)].add(burst_.size, burst_.received_bytes);

    PuntGate gate(burst_, tables, counters_);
    for (size_t i = 0; i < burst_.size; ++i) {
      now_ = times_[i];
      if (const LinkId link = burst_.link[i]; link != LinkId::kNone) {
        write(exit_for(burst_.hash[i], tables, tables.adjacency(link).port), link,
              frames_[i].bytes());
      } else if (gate.admits(i)) {
        slow_path_.take(Punted::of(burst_, i), frames_[i].bytes());
      } else {
        counters_.drops[raw(burst_.reason[i])].add(1);
      }
    }
    frames_.clear();
    catch_up(now_);
  }

  void catch_up(Time now) {
    now_ = now;
    slow_path_.advance(store_.tables(), now);
    slow_path_.tend_sessions();
    const bool has_moved = store_.adapt(now);
    if (store_.follow_changes().empty() && !has_moved) return;
    store_.commit();
    slow_path_.advance(store_.tables(), now);
  }

  void write(PortId port, LinkId link, Bytes frame) {
    writers_[raw(port)].write(now_, frame);
    counters_.sent[raw(port)].add(1, frame.size());
    counters_.links[raw(link)][0].add(1, frame.size());
  }

  Burst burst_;
  SlowPath slow_path_;
  TableStore& store_;
  Counters& counters_;
  std::vector<CaptureWriter> writers_;
  size_t burst_size_;
  std::vector<PlainFrame> frames_;
  Burst::Column<Time> times_{};
  Time now_{};
};

void refuse_to_overwrite(const ReplayInput& input, std::span<const std::filesystem::path> outputs) {
  for (const std::filesystem::path& output : outputs) {
    std::error_code absent;
    if (std::filesystem::equivalent(input.capture, output, absent)) {
      throw std::runtime_error(output.string() + ": the output would overwrite this input");
    }
  }
}

}  // namespace

uint64_t replay(std::span<const ReplayInput> inputs, std::span<const std::filesystem::path> outputs,
                TableStore& store) {
  for (const ReplayInput& input : inputs) refuse_to_overwrite(input, outputs);
  std::deque<Source> sources(inputs.begin(), inputs.end());
  Replayer replayer(outputs, store);

  const auto due = [](const Source& source) {
    return source.waiting ? source.waiting->time : std::chrono::nanoseconds::max();
  };
  try {
    while (!sources.empty()) {
      Source& earliest = *std::ranges::min_element(sources, {}, due);
      if (!earliest.waiting) break;
      replayer.add(earliest.port, *earliest.waiting);
      earliest.waiting = earliest.reader.next();
    }
  } catch (const std::runtime_error&) {
    replayer.finish();  // a capture that breaks off still gives the frames before the break
    throw;
  }
  replayer.finish();

  uint64_t filled_up = 0;
  for (const Source& source : sources) filled_up += source.reader.filled_up();
  return filled_up;
}

}  // namespace braid
