#pragma once

#include "pipelines/stages/look_up_ip.h"
#include "pipelines/vector/lanes.h"

namespace braid {

template <class Simd>
class VectorLookUp : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;

 public:
  [[gnu::flatten]] static uint64_t read_routes(Burst& burst, const Tables& tables,
                                               const TrafficCounter* counters,
                                               TraitsSummary& summary) {
    const size_t size = burst.size;
    const std::byte* arena = tables.arena;
    L::pad(burst.route, size, Cell::kNoRoute);

    // The bits that are set in some route's traits, and those that are clear in some.
    Words set_low{};
    Words set_high{};
    Words clear_low{};
    Words clear_high{};
    uint64_t taken = 0;
    for (size_t first = 0; first < size; first += Simd::kLanes) {
      const auto [spread, doings, counter, keys] =
          L::gather([&](size_t lane) {
            return arena + size_t{raw(burst.route[first + lane])} * kCellSize;
          }).words;
      const auto forwards =
          L::equal(L::first_lanes(Simd::kLanes), doings & 0xFF, L::all(raw(Action::kForward)));
      store(&burst.counter[first], counter);
      store(&burst.keys[first], keys);
      set_low = L::select(forwards, set_low | spread, set_low);
      set_high = L::select(forwards, set_high | doings, set_high);
      clear_low = L::select(forwards, clear_low | ~spread, clear_low);
      clear_high = L::select(forwards, clear_high | ~doings, clear_high);
      taken |= L::bits_at(forwards, first);
    }
    if (counters != nullptr) {
#pragma GCC unroll 8
      for (size_t i = 0; i < size; ++i) __builtin_prefetch(&counters[raw(burst.counter[i])], 1);
    }
    summary.add({uint64_t{L::union_of(set_high)} << 32 | L::union_of(set_low),
                 ~(uint64_t{L::union_of(clear_high)} << 32 | L::union_of(clear_low))});
    return burst.all() & ~taken;
  }
};

}  // namespace braid
