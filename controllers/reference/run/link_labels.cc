#include "controllers/reference/run/link_labels.h"

#include "controllers/paths/multipath.h"

namespace braid::controller {
namespace {

/// FNV-1a, which unlike std::hash is the same in every build.
uint32_t hash_of(const std::string& name) {
  uint32_t hash = 2166136261;
  for (const unsigned char byte : name) hash = (hash ^ byte) * 16777619;
  return hash;
}

}  // namespace

LinkLabels::LinkLabels(const Network& network) : network_(network), routes_(network.nodes.size()) {
  for (Way way = 0; way < network.way_count(); ++way) {
    if (!network.link(way).server && !network.given_label(way)) label_for(way, 0, false);
  }
}

std::vector<uint32_t> LinkLabels::stack_for(const NextHop& hop, const Intent& intent) {
  if (hop.ways.size() == 1) return {};
  const Attributes lsp =
      intent.traffic ? attributes_of(*intent.traffic) : Attributes{.ip_allowed = true};
  std::vector<uint32_t> stack;
  for (size_t n = 1; n < hop.ways.size(); ++n) {
    const Way way = hop.ways[n];
    if (const std::optional<uint32_t> given = network_.given_label(way)) {
      stack.push_back(*given);
      continue;
    }
    // The search for keys ends at the tunnel's entropy label, which is as ordered as the tunnel.
    if (intent.traffic && intent.traffic->entropy_label && network_.multipath(way).entropy_label) {
      stack.push_back(label_for(way, 0, false));
      continue;
    }
    // Without ordered aggregates, the planner has let only IP alone pass, which no label divides.
    const bool keeps_order = lsp.oa_depth > 0 && network_.multipath(way).ordered_aggregate &&
                             network_.nodes[network_.from(way)].multipath.ordered_aggregate;
    const auto above = static_cast<uint32_t>(hop.ways.size() - n);
    stack.push_back(keeps_order
                        ? label_for(way, std::min(lsp.oa_depth + above, uint32_t{UINT8_MAX}), false)
                        : label_for(way, 0, !lsp.ip_allowed));
  }
  return stack;
}

uint32_t LinkLabels::label_for(Way way, uint32_t oa_depth, bool forbids_ip) {
  uint32_t& label = labels_[{way, oa_depth, forbids_ip}];
  if (label != 0) return label;
  Routes& routes = routes_[network_.from(way)];
  if (routes.size() == kCount) throw std::runtime_error("a node has too many links");

  const std::string& link = network_.link(way).name;
  uint32_t hash = hash_of(link + (oa_depth > 0 ? "\n" + std::to_string(oa_depth) : "") +
                          (forbids_ip ? "\n" : ""));
  while (routes.contains(kFirstLinkLabel + hash % kCount)) ++hash;
  label = kFirstLinkLabel + hash % kCount;
  v1::LabelRoute& route = routes[label];
  route.set_label(label);
  route.add_next_hops()->set_link(link);
  if (oa_depth > 0) route.mutable_multipath()->set_oa_depth(oa_depth);
  if (forbids_ip) route.mutable_multipath()->set_ip_allowed(false);
  return label;
}

}  // namespace braid::controller
