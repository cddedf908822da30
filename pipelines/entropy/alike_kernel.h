// The hash for a burst whose frames are alike: they have one policy for keys, and stacks that
// differ only in their ordinary labels. The first frame then says where the keys are, and no lane
// has to keep track of a scan of its own.
#pragma once

#include "pipelines/entropy/entropy.h"
#include "pipelines/entropy/flow_kernel.h"

namespace braid {

template <class Simd>
class VectorEntropyAlike : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;
  using Mask = Simd::Mask;

 public:
  /// False if the frames are not alike.
  static bool hash(Burst& burst, HashSeed seed) {
    if (burst.stale_cache != 0 || burst.size == 0) return false;
    VectorEntropyAlike alike(burst, seed);
    if (!alike.have_one_policy()) return false;
    if (burst.with(Burst::Ip::kPlainIpv4) == burst.all()) return alike.hash_ipv4();
    return alike.follow_first_stack() && alike.hash_stacks();
  }

 private:
  static constexpr uint32_t kMaxDepth = kCachedWords + 4;
  static constexpr uint32_t kBottom = Be32(Entry::kBottomBit).wire();
  static constexpr uint32_t kLabel = Be32(~0U << Entry::kLabelShift).wire();

  // NOLINTNEXTLINE(*-member-init): only the first `depth_` entries are read
  VectorEntropyAlike(Burst& burst, HashSeed seed)
      : burst_(burst),
        size_(burst.size),
        seed_(seed),
        policy_(burst.keys[0]),
        offset_(burst.stack[0]) {}

  /// Whether `faults(first)` is zero for every frame.
  bool holds(auto faults) const {
    for (size_t first = 0; first < size_; first += Simd::kLanes) {
      const Words found = faults(first);
      if (L::any(L::any_bit(L::first_lanes(size_ - first), found, found))) return false;
    }
    return true;
  }

  bool have_one_policy() const {
    return holds([&](size_t first) {
      return (L::at(burst_.keys, first) ^ load<uint32_t>(&policy_)) |
             (L::at(burst_.stack, first) ^ offset_);
    });
  }
  bool have_bytes(uint32_t count) const {
    return holds([&](size_t first) { return (L::at(burst_.length, first) - count) >> 31; });
  }

  bool hash_ipv4() {
    if (policy_.start != KeyPolicy::Start::kIp) return false;
    finish([&](size_t first, VectorFlow<Simd>& flow) {
      const auto head = [&](size_t n) { return L::at(burst_.header_cache[n], first); };
      const typename Simd::Wide packet = {{head(0), head(1), head(2), head(3), head(4), head(5)}};
      flow.state = L::all(seed_.start);
      return flow.add_ipv4(L::every(), L::all(policy_.flags), packet.words);
    });
    return true;
  }

  /// Down to its bottom or its entropy label. False if the policy or a rare label ends the scan.
  bool follow_first_stack() {
    if (policy_.start != KeyPolicy::Start::kStack) return false;
    const uint32_t entries = (burst_.length[0] - offset_) / kEntrySize;
    const uint32_t reach = std::min({kMaxDepth, uint32_t{policy_.max_depth}, entries});
    bool after_indicator = false;
    while (depth_ < reach) {
      const Entry entry = Entry::read(burst_.frame[0] + offset_ + size_t{depth_} * kEntrySize);
      if (entry.label() == Label::kExtension) return false;
      pattern_[depth_++] = entry;
      if (after_indicator) return true;
      after_indicator = entry.label() == Label::kEntropyIndicator &&
                        (policy_.flags & KeyPolicy::kEntropyLabel) != 0;
      if (entry.bottom()) {
        has_payload_ = !after_indicator && depth_ <= policy_.ip_depth;
        return true;
      }
    }
    return false;
  }

  bool hash_stacks() {
    const uint32_t below_cache = offset_ + kCachedWords * kEntrySize;
    const uint32_t payload = offset_ + depth_ * kEntrySize;
    const bool is_deep = depth_ > kCachedWords;
    if ((has_payload_ || is_deep) && !have_bytes(has_payload_ ? payload + 32 : below_cache + 16))
      return false;
    const bool alike = holds([&](size_t first) {
      Scan scan{.state = L::all(seed_.start)};
#pragma GCC unroll 6
      for (size_t n = 0; n < kCachedWords; ++n) {
        if (n == depth_) break;
        scan.take(L::at(burst_.header_cache[n], first), pattern_[n]);
      }
      if (is_deep) {
        const auto below =
            L::gather([&](size_t lane) { return burst_.frame[first + lane] + below_cache; });
#pragma GCC unroll 4
        for (size_t n = kCachedWords; n < kMaxDepth; ++n) {
          if (n == depth_) break;
          scan.take(below.words[n - kCachedWords], pattern_[n]);
        }
      }
      store(&burst_.hash[first],
            has_payload_ ? scan.state : hash_finish(scan.state, Words{}, seed_));
      return scan.differences | (scan.lowest - kFirstOrdinaryLabel) >> 31;
    });
    if (alike && has_payload_) add_payloads(payload);
    return alike;
  }

  struct Scan {
    Words state;
    Words differences{};
    Words lowest = L::all(kFirstOrdinaryLabel);  // of the labels that must be ordinary

    void take(Words wire, Entry pattern) {
      const Words difference = wire ^ Be32(pattern.word()).wire();
      if (is_special(pattern.label())) {
        differences |= difference & (kLabel | kBottom);
        return;
      }
      const Words label = L::swap_bytes(wire) >> Entry::kLabelShift;
      differences |= difference & kBottom;
      lowest = L::least(lowest, label);
      state = hash_add(state, label);
    }
  };

  void add_payloads(uint32_t offset) {
    finish([&](size_t first, VectorFlow<Simd>& flow) {
      const Words available = L::at(burst_.length, first) - offset;
      const auto start = [&](size_t lane) { return burst_.frame[first + lane] + offset; };
      flow.state = L::at(burst_.hash, first);
      return flow.add_packet(
          L::every(), L::all(policy_.flags), L::gather_wide(start), available, [&] {
            const Mask fits =
                L::less(L::every(), L::all(VectorFlow<Simd>::kWithTail - 1), available);
            if (!L::any(~fits)) return L::gather([&](size_t lane) { return start(lane) + 32; });
            typename L::Pointers at;  // NOLINT(*-member-init)
            L::aim(at.data(), &burst_.frame[first], L::all(offset + 32), fits);
            return L::gather_at(at, 0);
          });
    });
  }

  /// `add(first, flow)` returns the lanes for the scalar walk.
  void finish(auto add) {
    uint64_t rare = 0;
    for (size_t first = 0; first < size_; first += Simd::kLanes) {
      VectorFlow<Simd> flow{};
      rare |= L::bits_at(add(first, flow), first);
      store(&burst_.hash[first], hash_finish(flow.state, flow.side, seed_));
    }
    for_each_bit(rare & burst_.all(),
                 [&](size_t i) { burst_.hash[i] = hash_one(burst_, i, seed_); });
  }

  Burst& burst_;
  size_t size_;
  HashSeed seed_;
  KeyPolicy policy_;
  uint32_t offset_;  // of the stack
  uint32_t depth_ = 0;
  bool has_payload_ = false;
  std::array<Entry, kMaxDepth> pattern_;
};

}  // namespace braid
