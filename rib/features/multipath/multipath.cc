#include "rib/features/multipath/multipath.h"

#include <fmt/core.h>

#include "common/problem.h"

namespace braid {
namespace {

constexpr uint32_t kDefaultDepth = 16;
constexpr uint8_t kAddressFlags = KeyPolicy::kIpv4 | KeyPolicy::kIpv6;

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

/// Which of an LSP's microflows holds: 0 by labels, 1 with addresses, 2 with ports. A key counts
/// only if it is used for each IP version that the LSP may contain, which is both if it names
/// neither.
int key_level(const KeyPolicy& keys, const Demand& demand) {
  if (keys.ip_depth == 0 || demand.hides_ip) return 0;
  const bool ipv4 = demand.lsp->may_contain_ipv4() || !demand.lsp->may_contain_ipv6();
  const bool ipv6 = demand.lsp->may_contain_ipv6() || !demand.lsp->may_contain_ipv4();
  const auto uses = [&](uint8_t of_ipv4) {
    const int needed = (ipv4 ? of_ipv4 : 0) | (ipv6 ? of_ipv4 << KeyPolicy::kIpv6Shift : 0);
    return (keys.flags & needed) == needed;
  };
  if (!uses(KeyPolicy::kIpv4)) return 0;
  return uses(KeyPolicy::kUdpIpv4 | KeyPolicy::kTcpIpv4) ? 2 : 1;
}

/// The draft's §2.3: each capacity stands in for the next, and the bandwidth for the first.
double largest_microflow(const Capabilities& capabilities, const Demand& demand) {
  const LspAttributes lsp = demand.attributes();
  const int given = demand.lsp == nullptr ? 0 : demand.lsp->largest_microflows_mbps_size();
  if (capabilities.oa_depth_of(lsp) == 1 || demand.is_one_flow) {
    return std::max(demand.bandwidth_mbps, given > 0 ? demand.lsp->largest_microflows_mbps(0) : 0);
  }
  // An LSP that is spread and says nothing has microflows of unknown size, as most do.
  if (demand.lsp == nullptr) return 0;
  if (given == 0) return demand.bandwidth_mbps;
  const int level = key_level(capabilities.keys_for(lsp), demand);
  return demand.lsp->largest_microflows_mbps(std::min(level, given - 1));
}

std::pair<std::string, std::string> obstacle_to_order(const Capabilities& capabilities,
                                                      const Demand& demand) {
  const v1::LspMultipath& lsp = *demand.lsp;
  const bool honours_pairs = (capabilities.widest.flags & KeyPolicy::kEntropyLabel) != 0;
  const bool has_pair = demand.pushes_entropy_label || lsp.entropy_label_used();
  if (lsp.oa_depth() > 0 && !capabilities.ordered_aggregate &&
      !(lsp.oa_depth() == 1 && has_pair && honours_pairs)) {
    return {"multipath.oa_depth", "ordered_aggregate is off, and no entropy label keeps the order"};
  }
  if (lsp.entropy_label_required() && !honours_pairs)
    return {"multipath.entropy_label_required", "entropy_label is off"};
  // The search for keys ends at an entropy label that is honoured, and never gets to IP.
  if (demand.attributes().ip_forbidden && !(has_pair && honours_pairs) &&
      capabilities.keys_for(demand.attributes()).ip_depth != 0) {
    return {"multipath.ip_allowed", "IP keys are in use, and ip_optional is off"};
  }
  if (lsp.min_depth() > capabilities.widest.max_depth) {
    return {"multipath.min_depth",
            fmt::format("max_depth is only {}", capabilities.widest.max_depth)};
  }
  const uint32_t ip_depth =
      (capabilities.widest.flags & kAddressFlags) != 0 ? capabilities.widest.ip_depth : 0;
  if (lsp.ip_depth() > ip_depth) {
    return {"multipath.ip_depth",
            fmt::format("IP keys are found under {} labels at most", ip_depth)};
  }
  return {};
}

}  // namespace

#define BRAID_FLAG(name, ...) resolve(#name, settings.has_##name(), settings.name(), {__VA_ARGS__})

Capabilities capabilities_of(const v1::Multipath& settings) {
  const Flag enabled = BRAID_FLAG(enabled);
  // Without multipath these mean nothing, but the draft does not forbid them.
  const auto follows = [&](bool given, bool value) { return given ? value : enabled.on; };
  Capabilities result{
      .ordered_aggregate = BRAID_FLAG(ordered_aggregate).on,
      .enabled = enabled.on,
      .default_to_multipath =
          follows(settings.has_default_to_multipath(), settings.default_to_multipath()),
      .default_to_ip = follows(settings.has_default_to_ip(), settings.default_to_ip()),
      .ip_optional = follows(settings.has_ip_optional(), settings.ip_optional())};

  const Flag ip = BRAID_FLAG(ip, enabled);
  const Flag ports = BRAID_FLAG(ports, ip);
  const Flag ipv4 = BRAID_FLAG(ipv4, enabled, ip);
  const Flag ipv6 = BRAID_FLAG(ipv6, enabled, ip);
  const auto take = [&](bool on, KeyPolicy::Flag bit) { result.widest.flags |= on ? bit : 0; };
  take(ipv4.on, KeyPolicy::kIpv4);
  take(ipv6.on, KeyPolicy::kIpv6);
  take(BRAID_FLAG(udp_ipv4, ipv4, ports).on, KeyPolicy::kUdpIpv4);
  take(BRAID_FLAG(tcp_ipv4, ipv4, ports).on, KeyPolicy::kTcpIpv4);
  take(BRAID_FLAG(udp_ipv6, ipv6, ports).on, KeyPolicy::kUdpIpv6);
  take(BRAID_FLAG(tcp_ipv6, ipv6, ports).on, KeyPolicy::kTcpIpv6);
  take(follows(settings.has_entropy_label(), settings.entropy_label()), KeyPolicy::kEntropyLabel);

  result.widest.max_depth = depth("max_depth", settings.has_max_depth(), settings.max_depth());
  result.widest.ip_depth = depth("ip_depth", settings.has_ip_depth(), settings.ip_depth());
  require_rate("largest_microflow_mbps", settings.largest_microflow_mbps());
  return result;
}

#undef BRAID_FLAG

void check_capabilities(const v1::Multipath& settings) {
  const Capabilities capabilities = capabilities_of(settings);
  if (!capabilities.ordered_aggregate && capabilities.oa_depth_of({}) == 1) {
    throw Problem("ordered_aggregate",
                  "it cannot be off while routes are ordered aggregates by default");
  }
}

v1::Multipath settings_of_link(const v1::Multipath& node, const v1::Link& link) {
  v1::Multipath merged = node;
  merged.MergeFrom(link.multipath());
  return merged;
}

v1::Multipath spelled_out(const v1::Multipath& settings) {
  const Capabilities capabilities = capabilities_of(settings);
  const auto has = [&](KeyPolicy::Flag flag) { return (capabilities.widest.flags & flag) != 0; };
  v1::Multipath all = settings;
  all.clear_ip();
  all.clear_ports();
  all.set_max_depth(capabilities.widest.max_depth);
  all.set_ip_depth(capabilities.widest.ip_depth);
  all.set_ordered_aggregate(capabilities.ordered_aggregate);
  all.set_enabled(capabilities.enabled);
  all.set_ipv4(has(KeyPolicy::kIpv4));
  all.set_ipv6(has(KeyPolicy::kIpv6));
  all.set_udp_ipv4(has(KeyPolicy::kUdpIpv4));
  all.set_udp_ipv6(has(KeyPolicy::kUdpIpv6));
  all.set_tcp_ipv4(has(KeyPolicy::kTcpIpv4));
  all.set_tcp_ipv6(has(KeyPolicy::kTcpIpv6));
  all.set_default_to_multipath(capabilities.default_to_multipath);
  all.set_default_to_ip(capabilities.default_to_ip);
  all.set_entropy_label(has(KeyPolicy::kEntropyLabel));
  all.set_ip_optional(capabilities.ip_optional);
  return all;
}

void check_lsp_multipath(const v1::LspMultipath& lsp) {
  require_range("oa_depth", lsp.oa_depth(), 0, 255);
  require_range("min_depth", lsp.min_depth(), 0, 255);
  require_range("ip_depth", lsp.ip_depth(), 0, 255);
  if (lsp.largest_microflows_mbps_size() > 3) {
    throw Problem("largest_microflows_mbps",
                  "it has up to three: by labels, by addresses and by ports");
  }
  check_each("largest_microflows_mbps", lsp.largest_microflows_mbps(),
             [](double rate) { require_rate("", rate); });
}

LspAttributes Demand::attributes() const {
  if (lsp == nullptr) return {};
  return {.signalled = true,
          .oa_depth = static_cast<uint8_t>(lsp->oa_depth()),
          .ip_allowed = lsp->has_ip_allowed() && lsp->ip_allowed(),
          .ip_forbidden = lsp->has_ip_allowed() && !lsp->ip_allowed()};
}

std::pair<std::string, std::string> find_obstacle(const v1::Multipath& settings,
                                                  const Demand& demand) {
  const Capabilities capabilities = capabilities_of(settings);
  // What spreads nothing keeps every order, and its depths mean nothing.
  if (demand.lsp != nullptr && capabilities.enabled) {
    if (auto obstacle = obstacle_to_order(capabilities, demand); !obstacle.first.empty())
      return obstacle;
  }
  const double microflow = largest_microflow(capabilities, demand);
  if (demand.is_stored || !settings.has_largest_microflow_mbps() ||
      microflow <= settings.largest_microflow_mbps())
    return {};
  return {microflow == demand.bandwidth_mbps ? demand.bandwidth_field
                                             : "multipath.largest_microflows_mbps",
          fmt::format("a microflow of {} Mb/s exceeds the largest, {} Mb/s", microflow,
                      settings.largest_microflow_mbps())};
}

}  // namespace braid
