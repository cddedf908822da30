#pragma once

#include "pipelines/vector/lanes.h"

namespace braid {

template <class Simd>
class VectorCount : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;

 public:
  /// A port mostly has one link or a few with neighbouring IDs, and each of those is summed at
  /// once.
  [[gnu::flatten]] static uint32_t links(SentFrames sent, LinkCounter* counters) {
    if (sent.count < kFewFrames) return count_each(sent, counters);
    // A frame's size, and a one above the sum of all sizes.
    constexpr uint32_t kFrame = 1U << 24;
    alignas(64) Burst::Column<uint32_t> links;    // NOLINT(*-member-init)
    alignas(64) Burst::Column<uint32_t> amounts;  // NOLINT(*-member-init)
    Words lowest = ~Words{};
    Words highest_inverted = ~Words{};
    each_vector([&](size_t first) {
      Words link = L::widen(&sent.link[first]);
      Words amount = L::at(sent.length, first) | kFrame;
      if (sent.count < kBurstSize) {
        const auto present = L::first_lanes(sent.count - std::min<size_t>(first, sent.count));
        link = L::select(present, link, L::all(raw(sent.link[0])));
        amount = L::select(present, amount, Words{});
      }
      store(&links[first], link);
      store(&amounts[first], amount);
      lowest = L::least(lowest, link);
      highest_inverted = L::least(highest_inverted, ~link);
    });
    const uint32_t from = L::least_of(lowest);
    const uint32_t to = ~L::least_of(highest_inverted);
    if (to - from >= Simd::kLanes / 2) return count_each(sent, counters);

    uint32_t total = 0;
    for (uint32_t link = from; link <= to; ++link) {
      Words sums{};
      each_vector([&](size_t first) {
        const auto taken = L::equal(L::every(), L::at(links, first), L::all(link));
        sums += L::select(taken, L::at(amounts, first), Words{});
      });
      const uint32_t sum = L::sum_of(sums);
      if (sum != 0) counters[link][0].add(sum / kFrame, sum % kFrame);
      total += sum % kFrame;
    }
    return total;
  }

 private:
  static constexpr uint32_t kFewFrames = 16;

  static void each_vector(auto visit) {
#pragma GCC unroll 16
    for (size_t first = 0; first < kBurstSize; first += Simd::kLanes) visit(first);
  }

  static uint32_t count_each(SentFrames sent, LinkCounter* counters) {
    uint32_t total = 0;
    constexpr size_t kParts = std::tuple_size_v<LinkCounter>;
    const auto count = [&](size_t i, size_t part) {
      total += sent.length[i];
      counters[raw(sent.link[i])][part].add(1, sent.length[i]);
    };
    size_t i = 0;
    for (; i + kParts <= sent.count; i += kParts) {
#pragma GCC unroll 4
      for (size_t part = 0; part < kParts; ++part) count(i + part, part);
    }
    for (; i < sent.count; ++i) count(i, 0);
    return total;
  }
};

}  // namespace braid
