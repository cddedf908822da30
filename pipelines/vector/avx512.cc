// Compiled for AVX-512 and called only where the CPU has it.
#include <immintrin.h>

#include "pipelines/vector/all.h"

namespace braid {
namespace {

struct Avx512 {
  static constexpr size_t kLanes = 16;
  using Words = uint32_t __attribute__((vector_size(64)));
  struct Chunk {
    Words words[4];  // NOLINT(*-avoid-c-arrays): std::array would drop the vector attribute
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

  static Words widen(const LinkId* from) {
    return words(_mm512_cvtepu16_epi32(load<__m256i>(from)));
  }
  static void narrow(LinkId* to, Words value) { store(to, _mm512_cvtepi32_epi16(native(value))); }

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
    const __m512i a = row(0);
    const __m512i b = row(1);
    const __m512i c = row(2);
    const __m512i d = row(3);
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
