#include <nmmintrin.h>

#include "pipelines/instruction_sets/all_kernels.h"

namespace braid {
namespace {

struct Sse4 {
  static constexpr size_t kLanes = 4;
  static constexpr bool kPermutes = false;
  using Words = uint32_t __attribute__((vector_size(16)));
  using Mask = int32_t __attribute__((vector_size(16)));
  struct Chunk {
    Words words[4];  // NOLINT(*-avoid-c-arrays): std::array would drop the vector attribute
  };
  struct Wide {
    Words words[8];  // NOLINT(*-avoid-c-arrays)
  };

  template <class Vector>
  static __m128i native(Vector vector) {
    return reinterpret_cast<__m128i>(vector);
  }
  static Words words(__m128i native) { return reinterpret_cast<Words>(native); }

  static Mask first_lanes(size_t count) { return Mask{0, 1, 2, 3} < static_cast<int32_t>(count); }
  static Mask equal(Mask among, Words a, Words b) { return among & (a == b); }
  /// It compares signed numbers only. Depths and lengths are far below 2^31.
  static Mask less(Mask among, Words a, Words b) {
    return among & (reinterpret_cast<Mask>(a) < reinterpret_cast<Mask>(b));
  }
  static Mask any_bit(Mask among, Words a, Words b) { return without(among, (a & b) == 0); }
  static Mask no_bit(Mask among, Words a, Words b) { return among & ((a & b) == 0); }
  static Mask without(Mask mask, Mask other) { return mask & ~other; }
  static bool any(Mask mask) { return bits(mask) != 0; }
  static uint32_t bits(Mask mask) { return _mm_movemask_ps(reinterpret_cast<__m128>(mask)); }

  static Words select(Mask mask, Words yes, Words no) {
    return words(_mm_blendv_epi8(native(no), native(yes), native(mask)));
  }
  static Words swap_bytes(Words value) {
    return words(_mm_shuffle_epi8(native(value),
                                  _mm_set_epi32(0x0C0D0E0F, 0x08090A0B, 0x04050607, 0x00010203)));
  }
  static uint32_t below(const std::array<int32_t, 16>& line, int32_t value) {
    const auto part = [&](size_t first) {
      return native(Mask{} + value > load<Mask>(&line[first]));
    };
    return _mm_movemask_epi8(
        _mm_packs_epi16(_mm_packs_epi32(part(0), part(4)), _mm_packs_epi32(part(8), part(12))));
  }
  static uint32_t below(const std::array<int64_t, 8>& line, int64_t value) {
    const auto part = [&](size_t first) {
      return _mm_cmpgt_epi64(_mm_set1_epi64x(value), load<__m128i>(&line[first]));
    };
    return _mm_movemask_epi8(_mm_packs_epi16(_mm_packs_epi32(part(0), part(2)),
                                             _mm_packs_epi32(part(4), part(6)))) &
           0x5555;
  }

  static Words widen(const LinkId* from) { return words(_mm_cvtepu16_epi32(_mm_loadu_si64(from))); }
  static __m128i low_bytes(Words value) {
    return _mm_shuffle_epi8(native(value), _mm_set1_epi32(0x0C080400));
  }
  static void narrow(void* to, Words value) {
    _mm_storeu_si64(to, _mm_packus_epi32(native(value), native(value)));
  }

  static void aim(const uint8_t** at, uint8_t* const* start, Words offset, Mask wanted) {
    const __m128i idle = _mm_set1_epi64x(reinterpret_cast<int64_t>(kIdleLane.data()));
    const auto add_half = [&](size_t first, __m128i mask, __m128i offsets) {
      const __m128i sum = load<__m128i>(start + first) + _mm_cvtepu32_epi64(offsets);
      store(&at[first], _mm_blendv_epi8(idle, sum, _mm_cvtepi32_epi64(mask)));
    };
    add_half(0, native(wanted), native(offset));
    add_half(2, _mm_srli_si128(native(wanted), 8), _mm_srli_si128(native(offset), 8));
  }

  template <class Address>
  static Chunk gather(Address address) {
    const auto a = load<__m128i>(address(0));
    const auto b = load<__m128i>(address(1));
    const auto c = load<__m128i>(address(2));
    const auto d = load<__m128i>(address(3));
    const __m128i low_ab = _mm_unpacklo_epi32(a, b);
    const __m128i low_cd = _mm_unpacklo_epi32(c, d);
    const __m128i high_ab = _mm_unpackhi_epi32(a, b);
    const __m128i high_cd = _mm_unpackhi_epi32(c, d);
    return {{words(_mm_unpacklo_epi64(low_ab, low_cd)), words(_mm_unpackhi_epi64(low_ab, low_cd)),
             words(_mm_unpacklo_epi64(high_ab, high_cd)),
             words(_mm_unpackhi_epi64(high_ab, high_cd))}};
  }

  template <class Address>
  static Wide gather_wide(Address address) {
    return joined<Wide>(gather(address), gather([&](size_t lane) { return address(lane) + 16; }));
  }
};

}  // namespace

constinit const Kernels kSse4Kernels = kernels_for<Sse4>("sse4");

}  // namespace braid
