#include "common/cli/rates.h"

#include <algorithm>
#include <map>

namespace braid {

Interval::Interval(const v1::Counters& before, const v1::Counters& after)
    : before_(before),
      after_(after),
      seconds_(std::max(static_cast<double>(after.uptime_ns() - before.uptime_ns()), 1.0) / 1e9) {}

double Interval::per_second(uint64_t before, uint64_t after) const {
  return static_cast<double>(after >= before ? after - before : after) / seconds_;
}

double Interval::load_of(int worker) const {
  const uint64_t before = worker < before_.workers_size() ? before_.workers(worker).idle_ns() : 0;
  return std::max(1 - per_second(before, after_.workers(worker).idle_ns()) / 1e9, 0.0);
}

std::vector<LinkRate> Interval::links() const {
  std::map<std::string_view, const v1::LinkCounters*> earlier;
  for (const v1::LinkCounters& link : before_.links()) earlier[link.name()] = &link;
  std::vector<LinkRate> rates;
  double wanted = 0;
  double measured = 0;
  for (const v1::LinkCounters& link : after_.links()) {
    const auto found = earlier.find(link.name());
    const v1::LinkCounters& old = found == earlier.end() ? link : *found->second;
    rates.push_back({.name = link.name(),
                     .up = link.up(),
                     .packets_per_second = per_second(old.packets(), link.packets()),
                     .bits_per_second = 8 * per_second(old.bytes(), link.bytes()),
                     .wanted_share = std::max(link.wanted_packets() - old.wanted_packets(), 0.0)});
    wanted += rates.back().wanted_share;
    measured += rates.back().packets_per_second;
  }
  for (LinkRate& rate : rates) {
    if (wanted > 0) rate.wanted_share /= wanted;
    if (measured > 0) rate.measured_share = rate.packets_per_second / measured;
  }
  return rates;
}

}  // namespace braid
