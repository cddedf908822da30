#include "rib/features/next_hop/rules.h"

#include <fmt/core.h>

#include "common/nearest.h"
#include "rib/features/port/port.h"
#include "rib/features/tunnel/tunnel.h"

namespace braid {
namespace {

void check_next_hop(const v1::NextHop& hop) {
  check_name("link", hop.link());
  require_range("share", share_of(hop), 0, UINT16_MAX);
  int left = hop.labels_size();
  require_at_most("labels", left, kMaxPushedLabels);
  check_each("labels", hop.labels(), [&](uint32_t label) {
    check_outgoing_label(label, hop.labels_size() == 1, --left == 0);
  });
}

void check_port_of(const View& view, const v1::NextHop& hop, const std::string& name) {
  const v1::Port& port = view.ports()[raw(find_port(view.ports(), "link", name))];
  if (hop.queue() < tx_queues_of(port)) return;
  throw Problem("queue", fmt::format("there is no queue {}, since port {} has tx_queues {}",
                                     hop.queue(), quote(name), tx_queues_of(port)));
}

void admit_on(const v1::Multipath& settings, const Demand& demand, const std::string& carrier) {
  const auto [field, reason] = find_obstacle(settings, demand);
  if (!field.empty())
    throw Problem(field, fmt::format("{} cannot carry it: {}", carrier, reason),
                  Problem::Kind::kConflict);
}

void check_next_hop_in(const View& view, const v1::NextHop& hop) {
  const Packed& packed = view.require(kLinks, "link", hop.link());
  view.require_if_named(kTunnels, "tunnel", hop.tunnel());
  if (hop.queue() == 0 && hop.component().empty()) return;
  const v1::Link link = kLinks.unpack(packed);
  if (!link.junction().empty() && hop.queue() != 0)
    throw Problem("queue", "a link into a junction has no queues of its own");
  if (!link.port().empty()) check_port_of(view, hop, link.port());
  Nearest nearest(hop.component());
  bool found = hop.component().empty();
  for (const v1::Component& component : link.components()) {
    nearest.consider(component.port());
    found |= component.port() == hop.component();
    if (hop.component().empty() || component.port() == hop.component())
      check_port_of(view, hop, component.port());
  }
  if (!found) {
    throw Problem("component", fmt::format("{} has no component {}{}", kLinks.title(link.name()),
                                           quote(hop.component()), nearest.hint()));
  }
}

}  // namespace

void check_outgoing_label(uint32_t value, bool alone, bool last) {
  require_range("", value, 0, kLabelCount - 1);
  const Label label{value};
  if (!is_special(label) || label == Label::kIpv4Null || label == Label::kIpv6Null) return;
  if (label == Label::kImplicitNull) {
    if (!alone) throw Problem("", "3 means pop and cannot stand beside other labels");
  } else if (label == Label::kRouterAlert) {
    if (last) throw Problem("", "Router Alert cannot be the last label");
  } else {
    throw Problem("", fmt::format("a next hop cannot push the special-purpose label {}{}", value,
                                  label == Label::kEntropyIndicator ? "; use entropy_label" : ""));
  }
}

void check_next_hops(const NextHops& hops) {
  if (hops.empty()) throw Problem("next_hops", "there are none");
  require_at_most("next_hops", hops.size(), kMaxNextHops);
  check_each("next_hops", hops, check_next_hop);
}

void relate_next_hops(const NextHops& hops, bool watched, Relations& relations) {
  for (const v1::NextHop& hop : hops) {
    relations.uses(kLinks, hop.link(), watched);
    relations.uses(kTunnels, hop.tunnel());
    if (!hop.tunnel().empty()) TunnelAdjacency::of(hop).count(relations);
  }
}

void check_next_hops_in(const View& view, const NextHops& hops) {
  check_each("next_hops", hops, [&](const v1::NextHop& hop) { check_next_hop_in(view, hop); });
}

void admit_lsp(const View& view, Demand demand, const NextHops& hops) {
  demand.is_stored = view.checks_stored();
  admit_on(view.node().multipath(), demand, "this node");
  for (const v1::NextHop& hop : hops) {
    const v1::Link link = kLinks.unpack(view.require(kLinks, "link", hop.link()));
    if (!link.has_multipath()) continue;
    v1::Multipath settings = settings_of_link(view.node().multipath(), link);
    if (!hop.component().empty()) {  // the bundle spreads nothing for this next hop
      const v1::Multipath of_bundle = std::exchange(settings, {});
      settings.set_enabled(false);
      if (of_bundle.has_largest_microflow_mbps())
        settings.set_largest_microflow_mbps(of_bundle.largest_microflow_mbps());
    }
    admit_on(settings, demand, kLinks.title(link.name()));
  }
}

}  // namespace braid
