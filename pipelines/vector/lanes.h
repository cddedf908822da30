// What every kernel builds on. A lane is a frame.
//
// `Simd` gives a vector of 32-bit `Words`, a `Mask` over its lanes, and the operations that the
// compiler's own vectors lack. Its `gather(address)` reads 16 bytes at `address(lane)` for each
// lane, and `gather_wide` 32, with plain loads: the gather instructions are slower on most CPUs.
// Loads and stores are what bounds a kernel, so one wide read beats two. Its `less` is for values
// below 2^31. Its `below(line, value)` has a bit, in any place, for each number of a cache line
// that is less. With `kPermutes`, it can also pick any words out of two vectors at once, and has
// the shortcuts that follow from that.
#pragma once

#include <smmintrin.h>

#include <array>
#include <utility>

#include "pipelines/burst/burst.h"

namespace braid {

/// What the lanes read whose frames are too short or absent.
inline constexpr std::array<uint8_t, 48> kIdleLane{};

inline constexpr uint32_t kHighHalf = 0xFFFF0000;

/// Two chunks as one Simd::Wide.
template <class Wide, class Chunk>
Wide joined(const Chunk& low, const Chunk& high) {
  const auto& [a, b, c, d] = low.words;
  const auto& [e, f, g, h] = high.words;
  return {{a, b, c, d, e, f, g, h}};
}

template <class Simd>
struct Lanes : Simd {
  using Words = Simd::Words;
  using Mask = Simd::Mask;
  using Pointers = std::array<const uint8_t*, Simd::kLanes>;

  static Words all(uint32_t value) { return Words{} + value; }
  static Mask every() { return Simd::first_lanes(Simd::kLanes); }
  static Words least(Words a, Words b) { return a < b ? a : b; }
  static Words at(const auto& column, size_t first) { return load<Words>(&column[first]); }
  static uint64_t bits_at(Mask mask, size_t first) { return uint64_t{Simd::bits(mask)} << first; }

  /// A check gives a word that is not zero where it fails. Words combine at once, but each of a row
  /// of comparisons would wait for the mask before it.
  static Words outside(Words value, Words lowest, Words highest) {
    return ((value - lowest) | (highest - value)) >> 31;
  }

  static Words low_half(Words word) { return word & UINT16_MAX; }
  /// Of a word as it lies in memory.
  static Words byte(Words word, size_t offset) { return word >> 8 * offset & UINT8_MAX; }

  /// The length that a packet claims, from the word of its header that has it.
  static Words ipv4_length(Words first) { return low_half(Simd::swap_bytes(first)); }
  static Words ipv6_length(Words second) {
    return (Simd::swap_bytes(second) >> 16) + uint32_t{sizeof(Ipv6Header)};
  }

  /// As ethertype::is_vlan, of a type as on the wire.
  static Mask is_tag(Mask among, Words type) {
    const auto is = [&](Be16 wanted) { return Simd::equal(among, type, all(wanted.wire())); };
    return is(ethertype::kVlan) | is(ethertype::kServiceVlan) | is(ethertype::kLegacyServiceVlan);
  }

  /// Calls `visit(first)` for each vector of a burst.
  static void each(const Burst& burst, auto visit) {
    for (size_t first = 0, size = burst.size; first < size; first += Simd::kLanes) visit(first);
  }

  static Mask lanes_of(uint64_t bits) {
    static constexpr std::array<uint32_t, 16> kBits = {
        1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768};
    return Simd::any_bit(every(), all(bits), at(kBits, 0));
  }

  /// The lanes whose route has all the `wanted` flags, and no other of the `excluded` ones.
  static Mask with_flags(Mask among, Words action_flags, uint32_t wanted, uint32_t excluded) {
    return Simd::equal(among, action_flags & (wanted | excluded), all(wanted));
  }

  /// The frames that are still to be forwarded, and whose route has any of these features.
  static uint64_t frames_with(const Burst& burst, uint32_t features) {
    if (!burst.traits.has(features)) return 0;
    uint64_t found = 0;
    each(burst, [&](size_t first) {
      found |= bits_at(Simd::any_bit(every(), at(burst.action_flags, first), all(features)), first);
    });
    return found & burst.all() & ~burst.dropped_or_punted;
  }

  static Simd::Chunk gather_at(const Pointers& start, size_t offset) {
    return Simd::gather([&](size_t lane) { return start[lane] + offset; });
  }

  /// Of `table[index[first + lane]]`.
  template <class T, class Index>
  static Words gather_word(const T* table, const Burst::Column<Index>& index, size_t first) {
    return [&]<size_t... Lane>(std::index_sequence<Lane...>) {
      return Words{static_cast<uint32_t>(table[static_cast<uint32_t>(index[first + Lane])])...};
    }(std::make_index_sequence<Simd::kLanes>());
  }

  /// A frame's first 38 bytes without the source address: the destination and the type in two
  /// words, and then the words to cache.
  template <class Address>
  static Simd::Wide gather_frames(Address address) {
    if constexpr (Simd::kPermutes) {
      return Simd::gather_frames(address);
    } else {
      const typename Simd::Chunk link = Simd::gather(address);
      typename Simd::Wide rest = Simd::gather_wide([&](size_t lane) { return address(lane) + 6; });
      rest.words[0] = link.words[0];
      rest.words[1] = low_half(link.words[1]) | (rest.words[1] & kHighHalf);
      return rest;
    }
  }

  /// The reverse of `gather`: each lane's four words, one lane after the other.
  static void store_rows(void* to, const Simd::Chunk& chunk) {
    const auto [a, b] = zip(chunk.words[0], chunk.words[2]);
    const auto [c, d] = zip(chunk.words[1], chunk.words[3]);
    const auto [first, second] = zip(a, c);
    const auto [third, fourth] = zip(b, d);
    auto* at = static_cast<std::byte*>(to);
    store(at, first);
    store(at + sizeof(Words), second);
    store(at + 2 * sizeof(Words), third);
    store(at + 3 * sizeof(Words), fourth);
  }

  struct Pair {
    Words low;
    Words high;
  };
  static Pair zip(Words a, Words b) {
    constexpr size_t kCount = Simd::kLanes;
    return [&]<size_t... N>(std::index_sequence<N...>) {
      return Pair{__builtin_shufflevector(a, b, (N % 2 * kCount + N / 2)...),
                  __builtin_shufflevector(a, b, (N % 2 * kCount + N / 2 + kCount / 2)...)};
    }(std::make_index_sequence<kCount>());
  }

  /// Into a column of bytes, in every lane or where `wanted`.
  static void put(auto& column, size_t first, Words value) {
    static_assert(sizeof column == kBurstSize);
    const __m128i bytes = Simd::low_bytes(value);
    std::memcpy(&column[first], &bytes, Simd::kLanes);
  }
  static void put(auto& column, size_t first, Mask wanted, Words value) {
    static_assert(sizeof column == kBurstSize);
    __m128i bytes{};
    std::memcpy(&bytes, &column[first], Simd::kLanes);
    bytes = _mm_blendv_epi8(bytes, Simd::low_bytes(value),
                            Simd::low_bytes(Simd::select(wanted, all(UINT8_MAX), Words{})));
    std::memcpy(&column[first], &bytes, Simd::kLanes);
  }

  /// Into a column of words, where `wanted`.
  static void blend(auto& column, size_t first, Mask wanted, Words value) {
    store(&column[first], Simd::select(wanted, value, at(column, first)));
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
  static uint32_t least_of(Words words) {
    return fold(words, [](auto a, auto b) { return a < b ? a : b; });
  }
  static uint32_t union_of(Words words) {
    return fold(words, [](auto a, auto b) { return a | b; });
  }
};

}  // namespace braid
