#pragma once

#include "dataplane/slow_path/slow_path.h"
#include "rib/rib.h"
#include "tests/fuzz/target.h"

namespace braid::fuzz {

/// A whole node without threads or devices, and the rules that hold whatever it is sent.
class Bench {
 public:
  explicit Bench(const v1::Config& config);

  struct Fate {
    std::optional<Drop> drop;  // or else it left by `port`
    PortId port{};
    bool opened = false;
    Buffer frame;
  };
  /// Up to a burst. Each frame must fare as it would alone, unless it can be opened only once.
  std::vector<Fate> receive(PortId port, std::span<const Buffer> frames, bool once = false);
  Fate receive(PortId port, const Buffer& frame, bool once = false) {
    return receive(port, {&frame, 1}, once)[0];
  }

  void wait(Time time);
  Time now() const { return now_; }
  /// What the slow path has sent since the last call.
  std::vector<Buffer> take_made() { return std::exchange(made_, {}); }

  /// Requires that every frame is accounted for, and forgets what the frames have taught.
  void finish();

  Rib& rib() { return rib_; }
  const TableStore& store() const { return store_; }

 private:
  void start_slow_path();
  void check_leaving(PortId port, Bytes frame);

  Burst burst_;
  TableStore store_{1};
  Rib rib_;
  std::unique_ptr<SlowPath> slow_path_;
  std::vector<Buffer> made_;
  Time now_ = std::chrono::seconds(1);
  uint64_t received_ = 0;
  uint64_t ended_ = 0;
};

v1::Config config_of(Snapshot snapshot);

}  // namespace braid::fuzz
