// Copies of frames for whoever is capturing. With no tap, workers pay one branch a burst.
#pragma once

#include <atomic>
#include <bitset>
#include <cstdlib>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "pipelines/burst/drop.h"
#include "pipelines/tables/ids.h"

struct bpf_program;
struct rte_mbuf;
struct rte_ring;

namespace braid {

enum class Passing : uint8_t { kReceived, kSent, kDropped };

struct Sighting {
  PortId port{};
  Passing passing{};
  Drop reason{};  // if it was dropped
};

struct TapSpec {
  std::bitset<kMaxPorts> ports;
  std::bitset<3> passings;
  std::bitset<kDropTexts.size()> reasons;
  std::string filter;
  uint32_t snap_length = 0;  // 0: all
};

/// Any thread may offer frames, and one takes them. Nobody waits: what does not fit is missed.
class Tap {
 public:
  struct Record {
    uint64_t unix_time_ns = 0;
    uint16_t length = 0;
    uint16_t kept = 0;
    Sighting sighting;
  };

  /// Throws std::invalid_argument if the filter is wrong.
  explicit Tap(TapSpec spec);

  void offer(Sighting sighting, Bytes frame);
  void take_all(const std::function<void(const Record&, Bytes)>& take);
  uint64_t missed() const { return missed_; }

 private:
  TapSpec spec_;
  std::shared_ptr<const bpf_program> filter_;
  std::unique_ptr<rte_ring, decltype(&std::free)> ring_;  // of words, several to a frame
  std::atomic<uint64_t> missed_{0};
};

struct Taps : std::vector<std::shared_ptr<Tap>> {
  [[gnu::cold]] void offer(Sighting sighting, Bytes frame) const;
  [[gnu::cold]] void offer(Sighting sighting, std::span<rte_mbuf* const> frames) const;
};

}  // namespace braid
