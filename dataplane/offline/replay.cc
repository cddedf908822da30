#include "dataplane/offline/replay.h"

#include <algorithm>
#include <deque>

#include "dataplane/offline/capture.h"
#include "pipelines/pipeline.h"
#include "pipelines/plain_frame.h"

namespace braid {
namespace {

struct Source {
  explicit Source(const ReplayInput& input)
      : port(input.port), reader(input.capture), waiting(reader.next()) {}

  PortId port;
  CaptureReader reader;
  std::optional<CapturedFrame> waiting;
};

/// Gathers bursts as a worker would get them, and writes what leaves.
class Replayer {
 public:
  Replayer(std::span<const std::filesystem::path> outputs, TableStore& store)
      : tables_(store.tables()),
        counters_(store.counters().of_worker(0)),
        writers_(outputs.begin(), outputs.end()) {
    frames_.reserve(kBurstSize);
  }

  void add(PortId port, const CapturedFrame& frame) {
    if (frames_.size() == kBurstSize || port != burst_.port) run_burst();
    burst_.port = port;
    const size_t i = frames_.size();
    times_[i] = frame.time;
    burst_.mbuf[i] = frames_.emplace_back(frame.bytes).mbuf();
  }

  void finish() {
    run_burst();
    for (CaptureWriter& writer : writers_) writer.flush();
  }

 private:
  void run_burst() {
    burst_.size = static_cast<uint32_t>(frames_.size());
    forward(burst_, tables_, counters_);
    counters_.received[raw(burst_.port)].add(burst_.size, burst_.received_bytes);
    for (size_t i = 0; i < burst_.size; ++i) {
      if (burst_.link[i] == LinkId::kNone) {
        counters_.drops[raw(burst_.reason[i])].add(1);
        continue;
      }
      const PortId port = tables_.adjacency(burst_.link[i]).port;
      writers_[raw(port)].write(times_[i], frames_[i].bytes());
      counters_.sent[raw(port)].add(1, burst_.length[i]);
      counters_.links[raw(burst_.link[i])][0].add(1, burst_.length[i]);
    }
    frames_.clear();
  }

  Burst burst_;
  const Tables& tables_;
  Counters& counters_;
  std::vector<CaptureWriter> writers_;
  std::vector<PlainFrame> frames_;
  Burst::Column<std::chrono::nanoseconds> times_{};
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
