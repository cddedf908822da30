// Frames chosen at random for sFlow. With no sampler, workers pay two branches a burst.
#pragma once

#include <atomic>
#include <bitset>
#include <cstdlib>
#include <memory>
#include <random>

#include "pipelines/burst/burst.h"

struct rte_ring;

namespace braid {

/// A frame as it arrived, and what became of it.
struct FrameSample {
  static constexpr size_t kLongestHeader = 256;
  static constexpr size_t kDeepestStack = 32;

  struct Stack {
    /// Empty if the frame has no labels.
    static Stack of(Bytes frame);

    uint32_t depth = 0;
    std::array<uint32_t, kDeepestStack> entries{};
  };

  Bytes start() const { return Bytes(header).first(std::min<size_t>(length, header.size())); }

  std::array<uint8_t, kLongestHeader> header{};
  uint16_t length = 0;
  uint8_t place_in_burst = 0;
  PortId port{};                // a LAG's member, like `exit`
  LinkId link = LinkId::kNone;  // kNone: it was dropped for `reason`, or taken by `punt`
  PortId exit{};
  Drop reason{};
  Punt punt{};
  Stack sent_stack;
};

/// Any worker may offer samples, and one thread takes them. What does not fit is missed.
class Sampler {
 public:
  struct Spec {
    uint32_t rate = 1;  // one frame in this many
    std::bitset<kMaxPorts> ports;

    bool operator==(const Spec&) const = default;
  };

  explicit Sampler(const Spec& spec);

  const Spec& spec() const { return spec_; }
  bool is_full() const;
  void offer(const FrameSample& sample);
  void miss(PortId port, uint32_t samples) { missed_[raw(port)] += samples; }

  std::vector<FrameSample> take_all();
  /// Since the last call.
  uint32_t take_missed(PortId port) { return missed_[raw(port)].exchange(0); }

 private:
  Spec spec_;
  std::unique_ptr<rte_ring, decltype(&std::free)> ring_;
  std::array<std::atomic<uint32_t>, kMaxPorts> missed_{};
};

/// One worker's choice. Each frame has the same chance whatever came before it, so no pattern in
/// the traffic can hide from it, and one countdown serves all ports.
class SampleChooser {
 public:
  /// Before the stages change the frames.
  void choose(Sampler& sampler, const Burst& burst, std::vector<FrameSample>& chosen) {
    if (!sampler.spec().ports[raw(burst.member)]) return;
    if (to_skip_ < burst.size || rate_ != sampler.spec().rate) return copy(sampler, burst, chosen);
    to_skip_ -= burst.size;
  }

  /// After the stages. It leaves `chosen` empty.
  [[gnu::cold, gnu::noinline]] static void report(const Burst& burst, const Tables& tables,
                                                  std::vector<FrameSample>& chosen);

 private:
  [[gnu::cold, gnu::noinline]] void copy(Sampler& sampler, const Burst& burst,
                                         std::vector<FrameSample>& chosen);
  uint64_t draw();

  uint32_t rate_ = 0;  // for which `to_skip_` was drawn
  uint64_t to_skip_ = 0;
  std::minstd_rand random_{std::random_device()()};
};

}  // namespace braid
