// What every kernel builds on. A lane is a frame.
//
// `Simd` gives a vector of 32-bit `Words`, a `Mask` over its lanes, and the operations that the
// compiler's own vectors lack. Its `gather(address)` reads 16 bytes at `address(lane)` for each
// lane, with plain loads: the gather instructions are slower on most CPUs. Its `less` is for values
// below 2^31.
#pragma once

#include <array>

#include "pipelines/burst.h"

namespace braid {

/// What the lanes read whose frames are too short or absent.
inline constexpr std::array<uint8_t, 48> kIdleLane{};

template <class Simd>
struct Lanes : Simd {
  using Words = Simd::Words;
  using Mask = Simd::Mask;
  using Pointers = std::array<const uint8_t*, Simd::kLanes>;

  static Words all(uint32_t value) { return Words{} + value; }
  static Words at(const auto& column, size_t first) { return load<Words>(&column[first]); }
  static uint64_t bits_at(Mask mask, size_t first) { return uint64_t{Simd::bits(mask)} << first; }

  static Mask lanes_of(uint64_t bits) {
    static constexpr std::array<uint32_t, 16> kBits = {
        1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768};
    return Simd::any_bit(Simd::first_lanes(Simd::kLanes), all(bits), at(kBits, 0));
  }

  static Simd::Chunk gather_at(const Pointers& start, size_t offset) {
    return Simd::gather([&](size_t lane) { return start[lane] + offset; });
  }

  /// Fills the last vector's spare lanes, so that they lead to nothing stale.
  template <class T>
  static void pad(Burst::Column<T>& column, size_t size, T value) {
    for (size_t i = size; i % Simd::kLanes != 0; ++i) column[i] = value;
  }

  /// Combines a vector's lanes by halving it.
  template <class Combine>
  static uint32_t fold(Words words, Combine combine) {
    using Four = uint32_t __attribute__((vector_size(16)));
    const auto* bytes = reinterpret_cast<const uint8_t*>(&words);
    auto four = load<Four>(bytes);
#pragma GCC unroll 4
    for (size_t from = sizeof four; from < sizeof words; from += sizeof four)
      four = combine(four, load<Four>(bytes + from));
    four = combine(four, __builtin_shufflevector(four, four, 2, 3, 0, 1));
    return combine(four, __builtin_shufflevector(four, four, 1, 0, 3, 2))[0];
  }
  static uint32_t sum_of(Words words) {
    return fold(words, [](auto a, auto b) { return a + b; });
  }
  static uint32_t union_of(Words words) {
    return fold(words, [](auto a, auto b) { return a | b; });
  }
};

/// Where these features lie in the second word of a route.
inline uint32_t feature_bits(uint32_t features) {
  RouteTraits traits{};
  traits.features = features;
  return load<uint64_t>(&traits) >> 32;
}

}  // namespace braid
