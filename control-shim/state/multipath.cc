#include "control-shim/state/multipath.h"

#include <fmt/core.h>

#include "control-shim/model/problem.h"

namespace braid {
namespace {

constexpr uint32_t kDefaultDepth = 16;

struct Flag {
  const char* name;
  bool on;
};

/// On by default, as long as the flags that it needs are on.
Flag resolve(const char* name, bool given, bool value, std::initializer_list<Flag> needs = {}) {
  for (const Flag& needed : needs) {
    if (needed.on) continue;
    if (given && value)
      throw Problem(name, fmt::format("it cannot be on while {} is off", needed.name));
    return {name, false};
  }
  return {name, !given || value};
}

uint8_t depth(const char* name, bool given, uint32_t value) {
  require_range(name, value, 0, 255);
  return static_cast<uint8_t>(given ? value : kDefaultDepth);
}

}  // namespace

#define BRAID_FLAG(name, ...) resolve(#name, settings.has_##name(), settings.name(), {__VA_ARGS__})

Capabilities::Capabilities(const v1::Multipath& settings)
    : ordered_aggregate_(BRAID_FLAG(ordered_aggregate).on),
      enabled_(BRAID_FLAG(enabled).on),
      default_to_multipath_(BRAID_FLAG(default_to_multipath, {"enabled", enabled_}).on),
      default_to_ip_(BRAID_FLAG(default_to_ip).on),
      ip_optional_(BRAID_FLAG(ip_optional).on) {
  if (!ordered_aggregate_ && !default_to_multipath_) {
    throw Problem("ordered_aggregate",
                  "it cannot be off while routes are ordered aggregates by default");
  }
  const Flag ip = BRAID_FLAG(ip, {"enabled", enabled_});
  const Flag ports = BRAID_FLAG(ports, ip);
  const Flag ipv4 = BRAID_FLAG(ipv4, {"enabled", enabled_}, ip);
  const Flag ipv6 = BRAID_FLAG(ipv6, {"enabled", enabled_}, ip);
  const auto take = [&](Flag flag, KeyPolicy::Flag bit) { widest_.flags |= flag.on ? bit : 0; };
  take(ipv4, KeyPolicy::kIpv4);
  take(ipv6, KeyPolicy::kIpv6);
  take(BRAID_FLAG(udp_ipv4, ipv4, ports), KeyPolicy::kUdpIpv4);
  take(BRAID_FLAG(tcp_ipv4, ipv4, ports), KeyPolicy::kTcpIpv4);
  take(BRAID_FLAG(udp_ipv6, ipv6, ports), KeyPolicy::kUdpIpv6);
  take(BRAID_FLAG(tcp_ipv6, ipv6, ports), KeyPolicy::kTcpIpv6);
  take(BRAID_FLAG(entropy_label), KeyPolicy::kEntropyLabel);

  widest_.max_depth = depth("max_depth", settings.has_max_depth(), settings.max_depth());
  const uint8_t ip_depth = depth("ip_depth", settings.has_ip_depth(), settings.ip_depth());
  widest_.ip_depth = ipv4.on || ipv6.on ? ip_depth : 0;
}

#undef BRAID_FLAG

void Capabilities::admit(const v1::LspMultipath& lsp) const {
  if (lsp.oa_depth() > 0 && !ordered_aggregate_) {
    throw Problem("oa_depth", "the node's multipath.ordered_aggregate is off",
                  Problem::Kind::kConflict);
  }
  if (lsp.has_ip_allowed() && !lsp.ip_allowed() && keys_for(&lsp).ip_depth != 0) {
    throw Problem("ip_allowed", "the node uses IP keys, and its multipath.ip_optional is off",
                  Problem::Kind::kConflict);
  }
}

KeyPolicy Capabilities::keys_for(const v1::LspMultipath* lsp) const {
  uint32_t oa_depth = default_to_multipath_ ? 0 : 1;
  if (lsp != nullptr && enabled_) oa_depth = lsp->oa_depth();
  const bool overrides_ip = lsp != nullptr && lsp->has_ip_allowed() && ip_optional_;

  KeyPolicy keys = widest_;
  if (oa_depth > 0)
    keys.max_depth = static_cast<uint8_t>(std::min<uint32_t>(keys.max_depth, oa_depth));
  if (oa_depth > 0 || !(overrides_ip ? lsp->ip_allowed() : default_to_ip_)) keys.ip_depth = 0;
  return keys;
}

}  // namespace braid
