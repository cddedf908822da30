#include "pipelines/burst/kernels.h"

#include <array>

namespace braid {
namespace {

unsigned widest_allowed = 512;

}  // namespace

void limit_kernels(unsigned bits) { widest_allowed = bits; }

std::span<const Kernels* const> usable_kernels() {
  static constexpr std::array kAll = {&kSse4Kernels, &kAvx2Kernels, &kAvx512Kernels};
  __builtin_cpu_init();
  const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
                        __builtin_cpu_supports("bmi2");
  const bool has_avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                          __builtin_cpu_supports("avx512dq");
  if (!has_avx2 || widest_allowed < 256) return std::span(kAll).first(1);
  return std::span(kAll).first(has_avx512 && widest_allowed >= 512 ? 3 : 2);
}

}  // namespace braid
