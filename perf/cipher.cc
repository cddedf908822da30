// What ipsec-mb alone does with the packets of perf/rates' `esp` workload: AES-GCM-128 in place, on
// a buffer that stays in the cache.
#include <benchmark/benchmark.h>
#include <intel-ipsec-mb.h>

#include <array>
#include <memory>

namespace {

void gcm_128(benchmark::State& state) {
  const std::unique_ptr<IMB_MGR, decltype(&free_mb_mgr)> manager(alloc_mb_mgr(0), free_mb_mgr);
  init_mb_mgr_auto(manager.get(), nullptr);
  alignas(64) gcm_key_data key{};
  alignas(64) gcm_context_data context{};
  alignas(64) std::array<uint8_t, 2048> text{};
  const std::array<uint8_t, 16> secret{1};
  std::array<uint8_t, 16> icv{};
  manager->gcm128_pre(secret.data(), &key);
  while (state.KeepRunning()) {
    manager->gcm128_enc(&key, &context, text.data(), text.data(), state.range(0), secret.data(),
                        secret.data(), 12, icv.data(), icv.size());
  }
}

// A frame of 1,400 bytes without its Ethernet header, and with UDP's and ESP's trailer.
BENCHMARK(gcm_128)->Arg(1396);

}  // namespace

BENCHMARK_MAIN();
