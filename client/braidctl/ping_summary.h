// What the pings of LSPs and of IP addresses share.
#pragma once

#include <fmt/core.h>

#include <cmath>

namespace braid::ctl {

inline uint32_t in_ms(double seconds) { return static_cast<uint32_t>(std::lround(seconds * 1000)); }

double round_trip_ms(const auto& echo) { return static_cast<double>(echo.round_trip_us()) / 1000; }

struct PingSummary {
  void add(bool has_reached, const auto& echo) {
    ++sent;
    errors += !has_reached && !echo.responder().empty() ? 1 : 0;
    if (!has_reached) return;
    const double ms = round_trip_ms(echo);
    least = reached++ == 0 ? ms : std::min(least, ms);
    most = std::max(most, ms);
    total += ms;
  }

  void print(bool json, std::string_view word_for_reached) const {
    const double loss = sent == 0 ? 0 : 100.0 * (sent - reached) / sent;
    const double mean = total / std::max(reached, 1U);
    if (json) {
      fmt::print(
          R"({{"summary": {{"sent": {}, "reached": {}, "errors": {}, "loss_percent": {}, "min_ms": {}, "mean_ms": {:.3f}, "max_ms": {}}}}})"
          "\n",
          sent, reached, errors, loss, least, mean, most);
    } else {
      fmt::print("\n{} sent, {} {}, {} errors, {:.0f}% loss\n", sent, reached, word_for_reached,
                 errors, loss);
      if (reached > 0)
        fmt::print("round trip min/mean/max {:.3f}/{:.3f}/{:.3f} ms\n", least, mean, most);
    }
    std::ignore = std::fflush(stdout);
  }

  uint32_t sent = 0;
  uint32_t reached = 0;
  uint32_t errors = 0;
  double least = 0;
  double most = 0;
  double total = 0;
};

}  // namespace braid::ctl
