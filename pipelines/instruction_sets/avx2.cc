// Compiled for AVX2 and called only where the CPU has it.
#include <immintrin.h>

#include "pipelines/instruction_sets/all_kernels.h"

namespace braid {
namespace {

struct Avx2 {
  static constexpr size_t kLanes = 8;
  static constexpr bool kPermutes = false;
  using Words = uint32_t __attribute__((vector_size(32)));
  using Mask = int32_t __attribute__((vector_size(32)));
  struct Chunk {
    Words words[4];  // NOLINT(*-avoid-c-arrays): std::array would drop the vector attribute
  };
  struct Wide {
    Words words[8];  // NOLINT(*-avoid-c-arrays)
  };

  template <class Vector>
  static __m256i native(Vector vector) {
    return reinterpret_cast<__m256i>(vector);
  }
  static Words words(__m256i native) { return reinterpret_cast<Words>(native); }

  static Mask first_lanes(size_t count) {
    return Mask{0, 1, 2, 3, 4, 5, 6, 7} < static_cast<int32_t>(count);
  }
  static Mask equal(Mask among, Words a, Words b) { return among & (a == b); }
  /// AVX2 compares signed numbers only. Depths and lengths are far below 2^31.
  static Mask less(Mask among, Words a, Words b) {
    return among & (reinterpret_cast<Mask>(a) < reinterpret_cast<Mask>(b));
  }
  static Mask any_bit(Mask among, Words a, Words b) { return without(among, (a & b) == 0); }
  static Mask no_bit(Mask among, Words a, Words b) { return among & ((a & b) == 0); }
  static Mask without(Mask mask, Mask other) { return mask & ~other; }
  static bool any(Mask mask) { return bits(mask) != 0; }
  static uint32_t bits(Mask mask) { return _mm256_movemask_ps(reinterpret_cast<__m256>(mask)); }

  static Words select(Mask mask, Words yes, Words no) {
    return words(_mm256_blendv_epi8(native(no), native(yes), native(mask)));
  }
  static Words swap_bytes(Words value) {
    const Words order = {0x00010203, 0x04050607, 0x08090A0B, 0x0C0D0E0F,
                         0x00010203, 0x04050607, 0x08090A0B, 0x0C0D0E0F};
    return words(_mm256_shuffle_epi8(native(value), native(order)));
  }

  static uint32_t below(const std::array<int32_t, 16>& line, int32_t value) {
    const auto half = [&](size_t first) { return bits(Mask{} + value > load<Mask>(&line[first])); };
    return half(0) | half(8) << 8;
  }
  static uint32_t below(const std::array<int64_t, 8>& line, int64_t value) {
    const auto half = [&](size_t first) {
      return _mm256_cmpgt_epi64(_mm256_set1_epi64x(value), load<__m256i>(&line[first]));
    };
    return bits(reinterpret_cast<Mask>(_mm256_blend_epi32(half(0), half(4), 0xAA)));
  }

  static Words widen(const LinkId* from) {
    return words(_mm256_cvtepu16_epi32(load<__m128i>(from)));
  }
  static __m128i low_bytes(Words value) {
    const __m128i shorts = _mm_packus_epi32(_mm256_castsi256_si128(native(value)),
                                            _mm256_extracti128_si256(native(value), 1));
    return _mm_packus_epi16(shorts, shorts);
  }
  static void narrow(void* to, Words value) {
    store(to, _mm_packus_epi32(_mm256_castsi256_si128(native(value)),
                               _mm256_extracti128_si256(native(value), 1)));
  }

  static void aim(const uint8_t** at, uint8_t* const* start, Words offset, Mask wanted) {
    const __m256i idle = _mm256_set1_epi64x(reinterpret_cast<int64_t>(kIdleLane.data()));
    const auto add_half = [&](size_t first, __m128i mask, __m128i offsets) {
      const __m256i sum = load<__m256i>(start + first) + _mm256_cvtepu32_epi64(offsets);
      store(&at[first], _mm256_blendv_epi8(idle, sum, _mm256_cvtepi32_epi64(mask)));
    };
    add_half(0, _mm256_castsi256_si128(native(wanted)), _mm256_castsi256_si128(native(offset)));
    add_half(4, _mm256_extracti128_si256(native(wanted), 1),
             _mm256_extracti128_si256(native(offset), 1));
  }

  template <class Address>
  static Chunk gather(Address address) {
    const auto row = [&](size_t lane) {
      return _mm256_set_m128i(load<__m128i>(address(lane + 4)), load<__m128i>(address(lane)));
    };
    return transposed(row(0), row(1), row(2), row(3));
  }

  template <class Address>
  static Wide gather_wide(Address address) {
    const auto part = [&]<int Halves>() {
      const auto row = [&](size_t lane) {
        return _mm256_permute2x128_si256(load<__m256i>(address(lane)),
                                         load<__m256i>(address(lane + 4)), Halves);
      };
      return transposed(row(0), row(1), row(2), row(3));
    };
    return joined<Wide>(part.template operator()<0x20>(), part.template operator()<0x31>());
  }

 private:
  static Chunk transposed(__m256i a, __m256i b, __m256i c, __m256i d) {
    const __m256i low_ab = _mm256_unpacklo_epi32(a, b);
    const __m256i low_cd = _mm256_unpacklo_epi32(c, d);
    const __m256i high_ab = _mm256_unpackhi_epi32(a, b);
    const __m256i high_cd = _mm256_unpackhi_epi32(c, d);
    return {{words(_mm256_unpacklo_epi64(low_ab, low_cd)),
             words(_mm256_unpackhi_epi64(low_ab, low_cd)),
             words(_mm256_unpacklo_epi64(high_ab, high_cd)),
             words(_mm256_unpackhi_epi64(high_ab, high_cd))}};
  }
};

}  // namespace

constinit const Kernels kAvx2Kernels = kernels_for<Avx2>("avx2");

}  // namespace braid
