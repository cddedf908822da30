#include "pipelines/entropy/entropy.h"

#include <array>

#include "pipelines/entropy/keys.h"

namespace braid {
namespace {

struct Hasher {
  uint32_t state;

  void add(uint32_t key) { state = hash_add(state, key); }
  void label(Label value) { add(raw(value)); }
  void entropy_label(Label value) { add(raw(value)); }
  void addresses(Bytes both) {
    for (size_t at = 0; at < both.size(); at += 4) add(load<uint32_t>(&both[at]));
  }
  void protocol(uint8_t number, uint32_t flow_label) { add(flow_label << 8 | number); }
  void ports(Bytes both) { add(load<uint32_t>(both.data())); }
};

void entropy_scalar(Burst& burst, HashSeed seed) {
  for (size_t i = 0; i < burst.size; ++i) burst.hash[i] = hash_one(burst, i, seed);
}

constexpr std::array kKernels = {EntropyKernel{.name = "scalar", .run = entropy_scalar},
                                 EntropyKernel{.name = "avx2", .run = entropy_avx2},
                                 EntropyKernel{.name = "avx512", .run = entropy_avx512}};

size_t count_usable_kernels() noexcept {
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2")) return 1;
  return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                 __builtin_cpu_supports("avx512dq")
             ? 3
             : 2;
}

const size_t kUsableKernels = count_usable_kernels();

}  // namespace

[[gnu::flatten]] uint32_t hash_one(const Burst& burst, size_t i, HashSeed seed) {
  Hasher hasher{seed.start};
  find_keys(burst.from(i, burst.stack[i]), load<KeyPolicy>(&burst.keys[i]), hasher);
  return hash_finish(hasher.state, seed);
}

std::span<const EntropyKernel> entropy_kernels() {
  return std::span(kKernels).first(kUsableKernels);
}

void entropy(Burst& burst, HashSeed seed) { entropy_kernels().back().run(burst, seed); }

}  // namespace braid
