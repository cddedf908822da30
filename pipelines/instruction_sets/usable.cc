#include "pipelines/burst/kernels.h"

#include <array>

namespace braid {

std::span<const Kernels* const> usable_kernels() {
  static constexpr std::array kAll = {&kSse4Kernels, &kAvx2Kernels, &kAvx512Kernels};
  __builtin_cpu_init();
  const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
                        __builtin_cpu_supports("bmi2");
  const bool has_avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                          __builtin_cpu_supports("avx512dq");
  if (!has_avx2) return std::span(kAll).first(1);
  return std::span(kAll).first(has_avx512 ? 3 : 2);
}

}  // namespace braid
