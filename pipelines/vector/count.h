#pragma once

#include "pipelines/vector/lanes.h"

namespace braid {

template <class Simd>
class VectorCount : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;

 public:
  [[gnu::flatten]] static uint32_t links(SentFrames sent, LinkCounter* counters) {
    Words bytes{};
    typename Simd::Mask elsewhere{};
    for (size_t first = 0; first < sent.count; first += Simd::kLanes) {
      const auto present = L::first_lanes(sent.count - first);
      const Words link = L::widen(&sent.link[first]);
      elsewhere |= L::without(present, L::equal(present, link, L::all(raw(sent.link[0]))));
      bytes += L::select(present, L::at(sent.length, first), Words{});
    }
    const uint32_t total = L::sum_of(bytes);
    if (L::any(elsewhere)) {
      count_each(sent, counters);
    } else {
      counters[raw(sent.link[0])][0].add(sent.count, total);
    }
    return total;
  }

 private:
  static void count_each(SentFrames sent, LinkCounter* counters) {
    constexpr size_t kParts = std::tuple_size_v<LinkCounter>;
    const auto count = [&](size_t i, size_t part) {
      counters[raw(sent.link[i])][part].add(1, sent.length[i]);
    };
    size_t i = 0;
    for (; i + kParts <= sent.count; i += kParts) {
#pragma GCC unroll 4
      for (size_t part = 0; part < kParts; ++part) count(i + part, part);
    }
    for (; i < sent.count; ++i) count(i, 0);
  }
};

}  // namespace braid
