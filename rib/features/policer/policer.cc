#include "rib/features/policer/policer.h"

#include "common/problem.h"

namespace braid {

void check_bandwidth(const v1::Bandwidth& bandwidth) {
  constexpr uint64_t kLargestFrame = 16384;
  if (!(bandwidth.mbps() >= 0.001 && bandwidth.mbps() <= 1e7))
    throw Problem("mbps", "it is not between 0.001 and 10,000,000");
  if (bandwidth.has_burst_bytes())
    require_range("burst_bytes", bandwidth.burst_bytes(), kLargestFrame, uint64_t{1} << 40);
  require_range("excess_tc", bandwidth.excess_tc(), 0, 7);
  if (bandwidth.excess_tc() != 0 && bandwidth.excess() != v1::EXCESS_MARK)
    throw Problem("excess_tc", "it needs excess: mark");
}

PolicerSpec policer_of(const v1::Bandwidth& bandwidth) {
  constexpr double kDefaultBurstSeconds = 0.01;
  constexpr double kSmallestDefaultBurst = 32768;
  const double rate = bandwidth.mbps() * 125'000;
  static_assert(v1::EXCESS_MARK == raw(Excess::kMark) && v1::EXCESS_DROP == raw(Excess::kDrop));
  return {.bytes_per_second = rate,
          .burst_bytes = bandwidth.has_burst_bytes()
                             ? bandwidth.burst_bytes()
                             : static_cast<uint64_t>(
                                   std::max(rate * kDefaultBurstSeconds, kSmallestDefaultBurst)),
          .excess = static_cast<Excess>(bandwidth.excess()),
          .excess_tc = static_cast<uint8_t>(bandwidth.excess_tc())};
}

}  // namespace braid
