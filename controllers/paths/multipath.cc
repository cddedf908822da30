#include "controllers/paths/multipath.h"

namespace braid::controller {
namespace {

/// The LSP's label, the ELI and the entropy label.
constexpr uint32_t kEntropyDepth = 3;

enum Keys : uint8_t { kLabels, kAddresses, kPorts };

struct Client {
  Attributes lsp;
  double bandwidth_mbps;
};

/// Each value stands in for the next, and the bandwidth for the first.
double microflow(std::span<const double> given, size_t keys, double bandwidth_mbps) {
  return given.empty() ? bandwidth_mbps : given[std::min(keys, given.size() - 1)];
}

bool may_contain_ip(const Attributes& lsp) { return lsp.may_contain_ipv4 || lsp.may_contain_ipv6; }

void set_ordering(const Traffic& traffic, std::span<const Client> clients, Attributes& lsp) {
  for (const auto& [client, mbps] : clients) {
    lsp.entropy_label_used |= client.entropy_label_used;
    lsp.entropy_label_required |= client.entropy_label_required;
    if (client.oa_depth == 0) continue;
    if (traffic.entropy_label) {
      lsp.entropy_label_required = true;
    } else if (!client.entropy_label_required) {
      // The draft says the deepest in one place. Only the shallowest keeps them all in order.
      lsp.oa_depth = std::min(lsp.oa_depth == 0 ? UINT32_MAX : lsp.oa_depth, client.oa_depth + 1);
    }
  }
}

void set_depths(const Traffic& traffic, std::span<const Client> clients, Attributes& lsp) {
  const uint32_t own = traffic.entropy_label ? kEntropyDepth : 1;
  lsp.min_depth = own;
  if (!traffic.entropy_label || !lsp.entropy_label_required) {
    if (traffic.ipv4 || traffic.ipv6) lsp.ip_depth = own;
    for (const auto& [client, mbps] : clients) {
      lsp.min_depth = std::max(lsp.min_depth, own + std::max(client.min_depth, 1U));
      if (may_contain_ip(client))
        lsp.ip_depth = std::max(lsp.ip_depth, own + std::max(client.ip_depth, 1U));
    }
  }
  // §3.2.3: the ingress still finds IP's keys for an entropy label.
  if (!lsp.ip_allowed && lsp.ip_depth > 0)
    lsp.ip_depth = !lsp.entropy_label_used ? 0 : 1 + (traffic.ipv4 || traffic.ipv6 ? 0 : 1);
  lsp.min_depth = std::max(lsp.min_depth, traffic.min_depth);
  lsp.ip_depth = std::max(lsp.ip_depth, traffic.ip_depth);
}

std::vector<double> microflows_of(const Traffic& traffic, std::span<const Client> clients) {
  const bool has_own = clients.empty() || traffic.ipv4 || traffic.ipv6 || traffic.pseudowires ||
                       !traffic.largest_microflows_mbps.empty();
  const auto own = [&](size_t keys) {
    return has_own ? microflow(traffic.largest_microflows_mbps, keys, traffic.bandwidth_mbps) : 0;
  };
  if (traffic.entropy_label) {
    // The entropy label holds all that the ingress could tell apart.
    double largest = own(kPorts);
    for (const auto& [client, mbps] : clients) {
      const Keys keys = client.ip_allowed && !client.entropy_label_used ? kAddresses : kLabels;
      largest = std::max(largest, microflow(client.largest_microflows_mbps, keys, mbps));
    }
    return {largest};
  }
  std::vector<double> largest = {clients.empty() ? traffic.bandwidth_mbps : own(kLabels),
                                 own(kAddresses), own(kPorts)};
  for (const auto& [client, mbps] : clients) {
    for (const Keys keys : {kLabels, kAddresses, kPorts})
      largest[keys] =
          std::max(largest[keys], microflow(client.largest_microflows_mbps, keys, mbps));
  }
  while (largest.size() > 1 && largest.back() == largest[largest.size() - 2]) largest.pop_back();
  return largest;
}

uint32_t ip_depth_of(const Capabilities& link) {
  return link.ipv4 || link.ipv6 ? link.ip_depth : 0;
}

bool hashes_ip(const Attributes& lsp, const Capabilities& link) {
  return ip_depth_of(link) > 0 && (link.ip_optional ? lsp.ip_allowed : link.default_to_ip);
}

// An LSP that names neither version can hold both, as a node's admission has it too.
bool needs_ipv4(const Attributes& lsp) { return lsp.may_contain_ipv4 || !lsp.may_contain_ipv6; }
bool needs_ipv6(const Attributes& lsp) { return lsp.may_contain_ipv6 || !lsp.may_contain_ipv4; }

bool knows_versions_of(const Attributes& lsp, const Capabilities& link) {
  return (link.ipv4 || !needs_ipv4(lsp)) && (link.ipv6 || !needs_ipv6(lsp));
}

Keys keys_of(const Attributes& lsp, const Capabilities& link) {
  if (lsp.oa_depth > 0 || !hashes_ip(lsp, link) || !knows_versions_of(lsp, link)) return kLabels;
  const bool ports = (!needs_ipv4(lsp) || (link.udp_ipv4 && link.tcp_ipv4)) &&
                     (!needs_ipv6(lsp) || (link.udp_ipv6 && link.tcp_ipv6));
  return ports ? kPorts : kAddresses;
}

}  // namespace

Traffic traffic_of(const Attributes& lsp, double bandwidth_mbps) {
  return {.bandwidth_mbps = bandwidth_mbps,
          .ordered = lsp.oa_depth == 1,
          .entropy_label = lsp.entropy_label_used,
          .pseudowires = true,
          .signalled = lsp};
}

Attributes attributes_of(const Traffic& traffic) {
  if (traffic.signalled) return *traffic.signalled;
  // The most cautious guess at an LSP that signals nothing.
  if (traffic.legacy) return {.may_contain_ipv4 = true, .may_contain_ipv6 = true};

  Attributes lsp{.ip_allowed = !traffic.without_control_word,
                 .may_contain_ipv4 = traffic.ipv4,
                 .may_contain_ipv6 = traffic.ipv6,
                 .entropy_label_used = traffic.entropy_label};
  std::vector<Client> clients;
  for (const Traffic& carried : traffic.carries) {
    const Attributes client = attributes_of(carried);
    lsp.ip_allowed &= client.ip_allowed;
    lsp.may_contain_ipv4 |= client.may_contain_ipv4;
    lsp.may_contain_ipv6 |= client.may_contain_ipv6;
    clients.push_back({client, carried.bandwidth_mbps});
  }
  if (traffic.ordered) {
    lsp.entropy_label_required = traffic.entropy_label;
    lsp.ip_allowed &= traffic.entropy_label;
    lsp.oa_depth = lsp.min_depth = 1;
    if (!traffic.largest_microflows_mbps.empty())
      lsp.largest_microflows_mbps = {traffic.largest_microflows_mbps[0]};
    return lsp;
  }
  set_ordering(traffic, clients, lsp);
  set_depths(traffic, clients, lsp);
  lsp.largest_microflows_mbps = microflows_of(traffic, clients);
  return lsp;
}

bool is_covered(const Attributes& needed, const Attributes& given) {
  const auto depth = [](uint32_t oa_depth) { return oa_depth == 0 ? UINT32_MAX : oa_depth; };
  const auto largest = [](const Attributes& lsp, size_t keys) {
    return microflow(lsp.largest_microflows_mbps, keys, kUnlimited);
  };
  return (needed.ip_allowed || !given.ip_allowed) &&
         (!needed.may_contain_ipv4 || given.may_contain_ipv4) &&
         (!needed.may_contain_ipv6 || given.may_contain_ipv6) &&
         (!needed.entropy_label_required || given.entropy_label_required) &&
         depth(needed.oa_depth) >= depth(given.oa_depth) && needed.min_depth <= given.min_depth &&
         needed.ip_depth <= given.ip_depth &&
         std::ranges::all_of(std::array{kLabels, kAddresses, kPorts}, [&](Keys keys) {
           return largest(needed, keys) <= largest(given, keys);
         });
}

std::string_view threat_to_order(const Traffic& traffic, const Attributes& lsp,
                                 const Capabilities& link, const Node& node) {
  if (lsp.entropy_label_required && !link.entropy_label) return "entropy_label";
  if (lsp.oa_depth == 1) {
    if (link.ordered_aggregate || lsp.entropy_label_required) return {};
    // With nothing but IP under its label, it stays whole where IP is no key. The attributes cannot
    // say "nothing but", so a node that checks them refuses it.
    const bool only_ip = may_contain_ip(lsp) && !traffic.pseudowires && traffic.carries.empty();
    return only_ip && !hashes_ip(lsp, link) && !node.checks_junctions() ? "" : "ordered";
  }
  if (lsp.oa_depth > 1) {
    return link.ordered_aggregate && traffic.bandwidth_mbps <= link.largest_microflow_mbps
               ? ""
               : "carries_ordered";
  }
  if (traffic.entropy_label && link.entropy_label) return {};  // where the search for keys ends
  return !lsp.ip_allowed && hashes_ip(lsp, link) ? "ip_forbidden" : "";
}

std::string_view obstacle(const Traffic& traffic, const Attributes& lsp, const Capabilities& link,
                          const Node& node) {
  // A link that spreads nothing keeps every order, and its depths mean nothing.
  if (link.enabled) {
    if (const auto threat = threat_to_order(traffic, lsp, link, node); !threat.empty())
      return threat;
    if (traffic.needs_ip_keys && keys_of(lsp, link) == kLabels) return "needs_ip_keys";
    if (lsp.min_depth > link.max_depth) return "min_depth";
    if (lsp.ip_depth > ip_depth_of(link)) return "ip_depth";
  }
  const bool stays_whole = !link.enabled || lsp.oa_depth == 1;
  double largest = stays_whole ? traffic.bandwidth_mbps : 0;
  // Fewer keys make no microflow smaller, whatever is signalled.
  for (size_t keys = stays_whole ? kLabels : keys_of(lsp, link); keys <= kPorts; ++keys)
    largest =
        std::max(largest, microflow(lsp.largest_microflows_mbps, keys, traffic.bandwidth_mbps));
  return largest > link.largest_microflow_mbps ? "largest_microflow" : "";
}

int spare_depth(const Attributes& lsp, const Capabilities& link) {
  const auto spare = [&](uint32_t needed, uint32_t depth) {
    return link.enabled && needed > 0 ? static_cast<int>(depth) - static_cast<int>(needed)
                                      : UINT8_MAX;
  };
  return std::min(spare(lsp.min_depth, link.max_depth), spare(lsp.ip_depth, ip_depth_of(link)));
}

Capabilities under_labels(Capabilities link, uint32_t labels) {
  link.max_depth -= std::min(link.max_depth, labels);
  link.ip_depth -= std::min(link.ip_depth, labels);
  return link;
}

Capabilities forwarding_adjacency(std::span<const Capabilities> links, bool needs_ip_keys) {
  using C = Capabilities;
  C result{.enabled = false,
           .default_to_multipath = false,
           .default_to_ip = false,
           .max_depth = UINT8_MAX,
           .ip_depth = UINT8_MAX};
  for (const C& link : links) {
    result.largest_microflow_mbps =
        std::min(result.largest_microflow_mbps, link.largest_microflow_mbps);
    if (!link.enabled) continue;
    // What a client may count on must hold on every link. What may reorder it need hold on one.
    for (const auto flag : {&C::ordered_aggregate, &C::ipv4, &C::ipv6, &C::udp_ipv4, &C::udp_ipv6,
                            &C::tcp_ipv4, &C::tcp_ipv6, &C::entropy_label, &C::ip_optional})
      result.*flag &= link.*flag;
    for (const auto flag : {&C::enabled, &C::default_to_multipath, &C::default_to_ip})
      result.*flag |= link.*flag;
    for (const auto depth : {&C::max_depth, &C::ip_depth})
      result.*depth = std::min(result.*depth, std::max(link.*depth, 1U) - 1);
  }
  if (!result.enabled) {
    for (const auto flag : {&C::ipv4, &C::ipv6, &C::udp_ipv4, &C::udp_ipv6, &C::tcp_ipv4,
                            &C::tcp_ipv6, &C::entropy_label, &C::ip_optional})
      result.*flag = false;
    result.max_depth = result.ip_depth = 0;
  } else if (needs_ip_keys) {
    result.ordered_aggregate = result.ip_optional = false;
    result.default_to_ip = true;
  }
  return result;
}

}  // namespace braid::controller
