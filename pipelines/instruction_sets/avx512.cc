// Compiled for AVX-512 and called only where the CPU has it.
#include <immintrin.h>

#include "pipelines/instruction_sets/all_kernels.h"

namespace braid {
namespace {

struct Avx512 {
  static constexpr size_t kLanes = 16;
  static constexpr bool kPermutes = true;
  using Words = uint32_t __attribute__((vector_size(64)));
  struct Chunk {
    Words words[4];  // NOLINT(*-avoid-c-arrays): std::array would drop the vector attribute
  };
  struct Wide {
    Words words[8];  // NOLINT(*-avoid-c-arrays)
  };

  /// Plain operators on __mmask16 would send masks through the general registers.
  struct Mask {
    __mmask16 k;

    Mask operator&(Mask other) const { return {_kand_mask16(k, other.k)}; }
    Mask operator|(Mask other) const { return {_kor_mask16(k, other.k)}; }
    Mask operator~() const { return {_knot_mask16(k)}; }
    void operator|=(Mask other) { *this = *this | other; }
  };

  static __m512i native(Words words) { return reinterpret_cast<__m512i>(words); }
  static Words words(__m512i native) { return reinterpret_cast<Words>(native); }

  static Mask first_lanes(size_t count) {
    return {static_cast<__mmask16>(count >= kLanes ? 0xFFFF : (1U << count) - 1)};
  }
  static Mask equal(Mask among, Words a, Words b) {
    return {_mm512_mask_cmpeq_epi32_mask(among.k, native(a), native(b))};
  }
  static Mask less(Mask among, Words a, Words b) {
    return {_mm512_mask_cmplt_epu32_mask(among.k, native(a), native(b))};
  }
  static Mask any_bit(Mask among, Words a, Words b) {
    return {_mm512_mask_test_epi32_mask(among.k, native(a), native(b))};
  }
  static Mask no_bit(Mask among, Words a, Words b) {
    return {_mm512_mask_testn_epi32_mask(among.k, native(a), native(b))};
  }
  static Mask without(Mask mask, Mask other) { return {_kandn_mask16(other.k, mask.k)}; }
  static bool any(Mask mask) { return _kortestz_mask16_u8(mask.k, mask.k) == 0; }
  static uint32_t bits(Mask mask) { return mask.k; }

  static Words select(Mask mask, Words yes, Words no) {
    return words(_mm512_mask_mov_epi32(native(no), mask.k, native(yes)));
  }
  static Words swap_bytes(Words value) {
    return words(_mm512_shuffle_epi8(
        native(value), _mm512_set4_epi32(0x0C0D0E0F, 0x08090A0B, 0x04050607, 0x00010203)));
  }

  static uint32_t below(const std::array<int32_t, 16>& line, int32_t value) {
    return _mm512_cmpgt_epi32_mask(_mm512_set1_epi32(value), load<__m512i>(&line));
  }
  static uint32_t below(const std::array<int64_t, 8>& line, int64_t value) {
    return _mm512_cmpgt_epi64_mask(_mm512_set1_epi64(value), load<__m512i>(&line));
  }

  static Words widen(const LinkId* from) {
    return words(_mm512_cvtepu16_epi32(load<__m256i>(from)));
  }
  static __m128i low_bytes(Words value) { return _mm512_cvtepi32_epi8(native(value)); }
  static void narrow(void* to, Words value) { store(to, _mm512_cvtepi32_epi16(native(value))); }

  static void aim(const uint8_t** at, uint8_t* const* start, Words offset, Mask wanted) {
    const __m512i idle = _mm512_set1_epi64(reinterpret_cast<int64_t>(kIdleLane.data()));
    const auto add_half = [&](size_t first, __mmask8 mask, __m256i offsets) {
      _mm512_storeu_si512(&at[first],
                          _mm512_mask_add_epi64(idle, mask, _mm512_loadu_si512(start + first),
                                                _mm512_cvtepu32_epi64(offsets)));
    };
    add_half(0, static_cast<__mmask8>(wanted.k), _mm512_castsi512_si256(native(offset)));
    add_half(8, static_cast<__mmask8>(_kshiftri_mask16(wanted.k, 8)),
             _mm512_extracti64x4_epi64(native(offset), 1));
  }

  template <class Address>
  static Chunk gather(Address address) {
    const auto row = [&](size_t lane) {
      __m512i result = _mm512_castsi128_si512(load<__m128i>(address(lane)));
      result = _mm512_inserti32x4(result, load<__m128i>(address(lane + 4)), 1);
      result = _mm512_inserti32x4(result, load<__m128i>(address(lane + 8)), 2);
      return _mm512_inserti32x4(result, load<__m128i>(address(lane + 12)), 3);
    };
    return transposed(row(0), row(1), row(2), row(3));
  }

  template <class Address>
  static Wide gather_wide(Address address) {
    return from_pairs([&](size_t lane) {
      return _mm512_inserti64x4(_mm512_castsi256_si512(load<__m256i>(address(lane))),
                                load<__m256i>(address(lane + 4)), 1);
    });
  }

  /// Eight of the 32 shorts at each address.
  template <class Address>
  static Chunk gather_picked(std::array<uint16_t, 8> shorts, Address address) {
    const __m512i wanted = _mm512_broadcast_i32x4(load<__m128i>(&shorts));
    const auto row = [&](size_t lane) {
      __m512i result = _mm512_permutexvar_epi16(wanted, load<__m512i>(address(lane)));
#pragma GCC unroll 3
      for (size_t n = 1; n < 4; ++n)
        result = _mm512_mask_permutexvar_epi16(result, 0xFFU << 8 * n, wanted,
                                               load<__m512i>(address(lane + 4 * n)));
      return result;
    };
    return transposed(row(0), row(1), row(2), row(3));
  }

  /// As 64-bit numbers.
  static Words add_pairs(Words a, Words b) { return words(_mm512_add_epi64(native(a), native(b))); }

  static Words pick(const std::array<uint32_t, 32>& table, Words index) {
    return words(_mm512_permutex2var_epi32(load<__m512i>(table.data()), native(index),
                                           load<__m512i>(&table[kLanes])));
  }

  /// As Lanes has it, with one read.
  template <class Address>
  static Wide gather_frames(Address address) {
    using Shorts = uint16_t __attribute__((vector_size(64)));
    const Shorts wanted = {0,  1,  2,  6,  7,  8,  9,  10, 11, 12, 13, 14, 15, 16, 17, 18,
                           32, 33, 34, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49, 50};
    const auto frame = [&](size_t lane) {
      return _mm512_maskz_loadu_epi16(0x7FFFF, address(lane));
    };
    return from_pairs([&](size_t lane) {
      return _mm512_permutex2var_epi16(frame(lane), reinterpret_cast<__m512i>(wanted),
                                       frame(lane + 4));
    });
  }

 private:
  /// `pair(lane)` has the 32 bytes of that lane and of the fourth after it.
  template <class Pair>
  static Wide from_pairs(Pair pair) {
    const Wide pairs = {{words(pair(0)), words(pair(1)), words(pair(2)), words(pair(3)),
                         words(pair(8)), words(pair(9)), words(pair(10)), words(pair(11))}};
    const auto part = [&]<int Quarters>() {
      const auto row = [&](size_t n) {
        return _mm512_shuffle_i32x4(native(pairs.words[n]), native(pairs.words[n + 4]), Quarters);
      };
      return transposed(row(0), row(1), row(2), row(3));
    };
    return joined<Wide>(part.template operator()<0x88>(), part.template operator()<0xDD>());
  }

  static Chunk transposed(__m512i a, __m512i b, __m512i c, __m512i d) {
    const __m512i low_ab = _mm512_unpacklo_epi32(a, b);
    const __m512i low_cd = _mm512_unpacklo_epi32(c, d);
    const __m512i high_ab = _mm512_unpackhi_epi32(a, b);
    const __m512i high_cd = _mm512_unpackhi_epi32(c, d);
    return {{words(_mm512_unpacklo_epi64(low_ab, low_cd)),
             words(_mm512_unpackhi_epi64(low_ab, low_cd)),
             words(_mm512_unpacklo_epi64(high_ab, high_cd)),
             words(_mm512_unpackhi_epi64(high_ab, high_cd))}};
  }
};

}  // namespace

constinit const Kernels kAvx512Kernels = kernels_for<Avx512>("avx512");

}  // namespace braid
