#include "dataplane/slow_path/path_mtus.h"

namespace braid {
namespace {

constexpr Time kLifetime = std::chrono::minutes(10);  // RFC 1191 §6.3

// Anyone can send ICMP, so these bound what a forged error does.
constexpr uint32_t kIpv4Floor = 576;
constexpr uint32_t kIpv6Floor = 1280;

/// For a router that names no MTU: the next of RFC 1191 §7's plateaus.
uint32_t plateau_below(size_t length) {
  for (const uint32_t plateau : {32000, 17914, 8166, 4352, 2002, 1492, 1006}) {
    if (plateau < length) return plateau;
  }
  return kIpv4Floor;
}

}  // namespace

bool PathMtus::hear(const TooBig& error, const TunnelSenders& senders, Time now) {
  const bool v6 = ip_version(error.quote) == 6;
  const size_t length = std::min<size_t>(claimed_length(error.quote), UINT16_MAX);
  const TunnelKey key = TunnelKey::of(source_of(error.quote), destination_of(error.quote),
                                      wire_of(transport_of(error.quote)));
  // RFC 8201 §4 has IPv6 ignore a report below its floor.
  if (!senders.contains(key) || error.mtu >= length || (v6 && error.mtu < kIpv6Floor)) return false;

  const auto mtu = static_cast<uint16_t>(
      std::max(error.mtu == 0 ? plateau_below(length) : error.mtu, kIpv4Floor));
  if (const auto known = paths_.find(key); known != paths_.end()) {
    if (known->second.mtu <= mtu) return true;
    agenda_.erase({known->second.expires, key});
  }
  paths_[key] = {mtu, now + kLifetime};
  agenda_.emplace(now + kLifetime, key);
  mailbox_.post(key, mtu);
  return true;
}

void PathMtus::expire(Time now) {
  while (!agenda_.empty() && agenda_.begin()->first <= now) {
    const TunnelKey key = agenda_.extract(agenda_.begin()).value().second;
    paths_.erase(key);
    mailbox_.post(key, std::nullopt);
  }
}

}  // namespace braid
