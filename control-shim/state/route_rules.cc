// The rules for everything that has next hops: groups, routes and pseudowires.
#include <algorithm>

#include "control-shim/model/addresses.h"
#include "control-shim/state/rules.h"
#include "control-shim/state/view.h"

namespace braid {
namespace {

using NextHops = google::protobuf::RepeatedPtrField<v1::NextHop>;

constexpr uint64_t kLargestFrame = 16384;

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

void check_next_hop(const v1::NextHop& hop) {
  check_name("link", hop.link());
  require_range("share", share_of(hop), 0, UINT16_MAX);
  int left = hop.labels_size();
  if (left > static_cast<int>(kMaxPushedLabels)) {
    throw Problem("labels",
                  fmt::format("there are {}, and the limit is {}", left, kMaxPushedLabels));
  }
  check_each("labels", hop.labels(), [&](uint32_t label) {
    check_outgoing_label(label, hop.labels_size() == 1, --left == 0);
  });
}

void check_next_hops(const NextHops& hops) {
  if (hops.empty()) throw Problem("next_hops", "there are none");
  if (hops.size() > static_cast<int>(kMaxNextHops)) {
    throw Problem("next_hops",
                  fmt::format("there are {}, and the limit is {}", hops.size(), kMaxNextHops));
  }
  check_each("next_hops", hops, check_next_hop);
}

void check_bandwidth(const v1::Bandwidth& bandwidth) {
  if (!(bandwidth.mbps() >= 0.001 && bandwidth.mbps() <= 1e7))
    throw Problem("mbps", "it is not between 0.001 and 10,000,000");
  if (bandwidth.has_burst_bytes())
    require_range("burst_bytes", bandwidth.burst_bytes(), kLargestFrame, uint64_t{1} << 40);
  require_range("excess_tc", bandwidth.excess_tc(), 0, 7);
  if (bandwidth.excess_tc() != 0 && bandwidth.excess() != v1::EXCESS_MARK)
    throw Problem("excess_tc", "it needs excess: mark");
}

void check_entropy(const v1::Entropy& entropy, uint32_t oa_depth) {
  if (entropy.has_below()) require_range("below", entropy.below(), 1, kMaxPushedLabels);
  if (entropy.has_value()) {
    require_range("value", entropy.value(), kFirstOrdinaryLabel, kLabelCount - 1);
    if (entropy.mode() != v1::ENTROPY_MODE_FIXED && oa_depth != 1)
      throw Problem("value", "it needs mode: fixed");
  }
  if (oa_depth > 0 && entropy.mode() == v1::ENTROPY_MODE_RANDOM)
    throw Problem("mode", "random would reorder an ordered aggregate");
}

/// What label routes, IP routes and pseudowires have in common.
template <class Route>
void check_forwarding(const Route& route, bool pushes_flow_label) {
  if (route.next_hops().empty() == route.group().empty())
    throw Problem("next_hops", "give exactly one of next_hops and group");
  if (route.group().empty()) {
    check_next_hops(route.next_hops());
  } else if (route.balance() != v1::BALANCE_WEIGHTED) {
    throw Problem("balance", "it belongs beside the next hops");
  }
  if (route.has_entropy() && !route.entropy_label() && !pushes_flow_label)
    throw Problem("entropy", "it needs entropy_label: true");
  check_inside("entropy", [&] { check_entropy(route.entropy(), route.multipath().oa_depth()); });
  check_inside("multipath", [&] { check_alone(route.multipath()); });
  if (route.has_bandwidth()) check_inside("bandwidth", [&] { check_bandwidth(route.bandwidth()); });
}

void check_pop(v1::LabelRoute& route) {
  v1::LabelRoute rest = route;
  rest.clear_label();
  rest.clear_pop();
  rest.clear_ttl_model();
  rest.clear_propagate_tc();
  std::vector<const google::protobuf::FieldDescriptor*> others;
  v1::LabelRoute::GetReflection()->ListFields(rest, &others);
  if (!others.empty())
    throw Problem(others[0]->name(), "it cannot stand beside pop, since the LSP ends here");

  route.mutable_pop()->set_vrf(std::string(canonical_vrf(route.pop().vrf())));
  if (!route.pop().vrf().empty() && !route.pop().pseudowire().empty())
    throw Problem("pop", "it has a vrf or a pseudowire, not both");
}

void check_port_of(const View& view, const v1::NextHop& hop, const std::string& name) {
  const v1::Port& port = view.ports()[raw(find_port(view.ports(), "link", name))];
  if (hop.queue() < tx_queues_of(port)) return;
  throw Problem("queue", fmt::format("there is no queue {}, since port {} has tx_queues {}",
                                     hop.queue(), quote(name), tx_queues_of(port)));
}

void check_next_hop_in(const View& view, const v1::NextHop& hop) {
  const Packed& packed = view.require<LinkKind>("link", hop.link());
  if (hop.queue() == 0 && hop.component().empty()) return;
  const v1::Link link = unpack<LinkKind>(packed);
  if (link.components().empty()) check_port_of(view, hop, link.port());
  Nearest nearest(hop.component());
  bool found = hop.component().empty();
  for (const v1::Component& component : link.components()) {
    nearest.consider(component.port());
    found |= component.port() == hop.component();
    if (hop.component().empty() || component.port() == hop.component())
      check_port_of(view, hop, component.port());
  }
  if (!found) {
    throw Problem("component", fmt::format("{} has no component {}{}", title<LinkKind>(link.name()),
                                           quote(hop.component()), nearest.hint()));
  }
}

void admit(const v1::Multipath& settings, const Demand& demand, const std::string& carrier) {
  const auto [field, reason] = find_obstacle(settings, demand);
  if (!field.empty())
    throw Problem(field, fmt::format("{} cannot carry it: {}", carrier, reason),
                  Problem::Kind::kConflict);
}

/// Calls `more(hops)` with the route's next hops, its own or its group's, if it is particular.
template <class Route, class More>
void check_forwarding_in(const View& view, const Route& route, More more) {
  check_each("next_hops", route.next_hops(),
             [&](const v1::NextHop& hop) { check_next_hop_in(view, hop); });
  const Packed* packed =
      route.group().empty() ? nullptr : &view.require<GroupKind>("group", route.group());
  if (!is_particular(route)) return;

  const v1::Group group = packed == nullptr ? v1::Group() : unpack<GroupKind>(*packed);
  const NextHops& hops = packed == nullptr ? route.next_hops() : group.next_hops();
  more(hops);
  Demand demand = demand_of(route);
  // A pair needs a label above it, and a pseudowire's own does not count.
  int needed = std::is_same_v<Route, v1::Pseudowire> ? 2 : 1;
  if constexpr (requires { route.has_stitch(); }) needed += route.has_stitch() ? 1 : 0;
  demand.pushes_entropy_label &= std::ranges::all_of(
      hops, [&](const v1::NextHop& hop) { return !pops(hop) && hop.labels_size() >= needed; });
  admit(view.node().multipath(), demand, "this node");
  for (const v1::NextHop& hop : hops) {
    const v1::Link link = unpack<LinkKind>(view.require<LinkKind>("group", hop.link()));
    if (!link.has_multipath()) continue;
    v1::Multipath settings = settings_of_link(view.node().multipath(), link);
    if (!hop.component().empty()) {  // the bundle spreads nothing for this next hop
      const v1::Multipath of_bundle = std::exchange(settings, {});
      settings.set_enabled(false);
      if (of_bundle.has_largest_microflow_mbps())
        settings.set_largest_microflow_mbps(of_bundle.largest_microflow_mbps());
    }
    admit(settings, demand, title<LinkKind>(link.name()));
  }
}

void require_pseudowire_labels(const NextHops& hops) {
  for (const v1::NextHop& hop : hops) {
    if (!hop.labels().empty() && !is_special(Label{*hop.labels().rbegin()})) continue;
    throw Problem("next_hops",
                  "each one's last label must be the pseudowire's label at the far end");
  }
}

}  // namespace

void check_alone(v1::Group& group) {
  check_name("name", group.name());
  check_next_hops(group.next_hops());
}

void check_alone(v1::Pseudowire& pseudowire) {
  check_name("name", pseudowire.name());
  check_name("port", pseudowire.port());
  if (pseudowire.has_vlan()) require_range("vlan", pseudowire.vlan(), 1, 4094);
  require_range("tc", pseudowire.tc(), 0, 7);
  check_forwarding(pseudowire, pseudowire.flow_label());
}

void check_alone(v1::LabelRoute& route) {
  require_range("label", route.label(), kFirstOrdinaryLabel, kLabelCount - 1);
  if (route.has_pop()) return check_pop(route);
  if (route.next_hops().empty() && route.group().empty())
    throw Problem("next_hops", "a route needs exactly one of next_hops, group and pop");
  const bool recomputes = route.stitch().flow_label() == v1::FLOW_LABEL_RECOMPUTE;
  if (recomputes && route.multipath().oa_depth() > 1)
    throw Problem("stitch.flow_label", "recompute would reorder the ordered aggregates inside");
  check_forwarding(route, recomputes);
}

void check_alone(v1::IpRoute& route) {
  route.set_prefix(format_prefix(parse_network("prefix", route.prefix())));
  route.set_vrf(std::string(canonical_vrf(route.vrf())));
  require_range("tc", route.tc(), 0, 7);
  check_forwarding(route, false);
}

void check_in(const View& view, const v1::Group& group) {
  check_each("next_hops", group.next_hops(),
             [&](const v1::NextHop& hop) { check_next_hop_in(view, hop); });
}

void check_in(const View& view, const v1::Pseudowire& pseudowire) {
  find_port(view.ports(), "port", pseudowire.port());
  check_forwarding_in(view, pseudowire, require_pseudowire_labels);
}

void check_in(const View& view, const v1::LabelRoute& route) {
  if (!route.pop().vrf().empty()) view.require<VrfKind>("pop.vrf", route.pop().vrf());
  if (!route.pop().pseudowire().empty())
    view.require<PseudowireKind>("pop.pseudowire", route.pop().pseudowire());
  check_forwarding_in(view, route, [&](const NextHops& hops) {
    if (route.has_stitch()) require_pseudowire_labels(hops);
    if (route.ttl_model() == v1::TTL_MODEL_PIPE &&
        std::ranges::any_of(hops, pops)) {  // RFC 3443 §3.3
      throw Problem(
          "ttl_model",
          "a next hop pops, and the pipe model has no penultimate-hop popping; use short_pipe");
    }
  });
}

void check_in(const View& view, const v1::IpRoute& route) {
  if (!route.vrf().empty()) view.require<VrfKind>("vrf", route.vrf());
  check_forwarding_in(view, route, [](const NextHops&) {});
}

}  // namespace braid
