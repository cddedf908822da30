// The rules for everything that has next hops: groups, routes and pseudowires.
#include <algorithm>

#include "common/addresses.h"
#include "control-shim/junctions/labels.h"
#include "control-shim/junctions/shape.h"
#include "control-shim/lsp_ping/fecs.h"
#include "control-shim/state/next_hop_rules.h"
#include "control-shim/state/references.h"
#include "control-shim/state/view.h"

namespace braid {
namespace {

constexpr uint64_t kLargestFrame = 16384;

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
  const std::array given = {!route.next_hops().empty(), !route.group().empty(),
                            !route.junction().empty()};
  if (std::ranges::count(given, true) != 1)
    throw Problem("next_hops", "give exactly one of next_hops, group and junction");
  if (given[0]) {
    check_next_hops(route.next_hops());
    if (!route.labels().empty()) throw Problem("labels", "they belong to each next hop");
  } else if (route.balance() != v1::BALANCE_WEIGHTED || !route.backup_group().empty()) {
    throw Problem(route.backup_group().empty() ? "balance" : "backup_group",
                  "it belongs beside the next hops");
  }
  int left = route.labels_size();
  require_at_most("labels", left, kMaxInnerLabels);
  check_each("labels", route.labels(),
             [&](uint32_t label) { check_outgoing_label(label, false, --left == 0); });
  const bool may_be_tunnelled =
      !given[0] ||
      !std::ranges::all_of(route.next_hops(), &std::string::empty, &v1::NextHop::tunnel);
  if (route.has_entropy() && !route.entropy_label() && !pushes_flow_label && !may_be_tunnelled)
    throw Problem("entropy", "it needs entropy_label: true, or a tunnel");
  binding_of(route);
  check_inside("entropy", [&] { check_entropy(route.entropy(), route.multipath().oa_depth()); });
  check_inside("multipath", [&] { check_alone(route.multipath()); });
  if (route.has_bandwidth()) check_inside("bandwidth", [&] { check_bandwidth(route.bandwidth()); });
}

void check_pop(v1::LabelRoute& route) {
  v1::LabelRoute rest = route;
  rest.clear_label();
  rest.clear_pop();
  rest.clear_fec();
  binding_of(route);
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

/// Every next hop that the route can take, with all the labels that it gets there.
template <class Route>
NextHops possible_hops(const View& view, const Route& route) {
  NextHops hops = route.next_hops();
  std::string backup = route.backup_group();
  if (const auto group = view.get<GroupKind>(route.group())) {
    hops = group->next_hops();
    backup = group->backup_group();
  }
  if (const auto group = view.get<GroupKind>(backup)) hops.MergeFrom(group->next_hops());
  if (const auto junction = view.get<JunctionKind>(route.junction()))
    hops = Shape(*junction).possible_hops();
  for (v1::NextHop& hop : hops) {
    if (pops(hop)) hop.clear_labels();
    hop.mutable_labels()->MergeFrom(route.labels());
  }
  return hops;
}

void require_ingress(const View& view, const std::string& tunnel_id) {
  const v1::Junction latest =
      unpack<JunctionKind>(view.require<JunctionKind>("junction", tunnel_id));
  const auto crossing = view.get<CrossingKind>(tunnel_id);
  if (is_ingress(latest) && (!crossing || is_ingress(crossing->in_force()))) return;
  throw Problem("junction",
                title<JunctionKind>(tunnel_id) + " is no ingress" +
                    (is_ingress(latest) ? " until its latest version forwards" : ""),
                Problem::Kind::kConflict);
}

/// Calls `more(hops)` with the route's possible next hops, if it is particular.
template <class Route, class More>
void check_forwarding_in(const View& view, const Route& route, More more) {
  check_each("next_hops", route.next_hops(),
             [&](const v1::NextHop& hop) { check_next_hop_in(view, hop); });
  if (!route.group().empty()) view.require<GroupKind>("group", route.group());
  if (!route.backup_group().empty()) view.require<GroupKind>("backup_group", route.backup_group());
  if (!route.junction().empty()) require_ingress(view, route.junction());
  if (!is_particular(route)) return;

  const NextHops hops = possible_hops(view, route);
  more(hops);
  // A pair needs a label above it, and a pseudowire's own does not count.
  bool is_pseudowire = std::is_same_v<Route, v1::Pseudowire>;
  if constexpr (requires { route.has_stitch(); }) is_pseudowire = route.has_stitch();
  const int below = std::max(route.labels_size(), is_pseudowire ? 1 : 0);
  Demand demand = demand_of(route);
  demand.pushes_entropy_label &=
      std::ranges::all_of(hops, [&](const v1::NextHop& hop) { return hop.labels_size() > below; });
  admit(view, demand, hops);
}

template <class Route>
void require_pseudowire_labels(const Route& route, const NextHops& hops) {
  if (!route.junction().empty() && route.labels().empty())
    throw Problem("labels", "the last must be the pseudowire's label at the far end");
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
  if (group.backup_group() == group.name()) throw Problem("backup_group", "it is the group itself");
}

void check_alone(v1::Pseudowire& pseudowire) {
  check_name("name", pseudowire.name());
  check_name("port", pseudowire.port());
  if (pseudowire.has_vlan()) require_range("vlan", pseudowire.vlan(), 1, 4094);
  require_range("tc", pseudowire.tc(), 0, 7);
  check_forwarding(pseudowire, pseudowire.flow_label());
  if (pseudowire.has_fec() && !pseudowire.fec().has_pseudowire())
    throw Problem("fec", "it must be a pseudowire's");
}

void check_alone(v1::LabelRoute& route) {
  require_range("label", route.label(), kFirstOrdinaryLabel, kLabelCount - 1);
  if (route.has_pop()) return check_pop(route);
  if (route.next_hops().empty() && route.group().empty() && route.junction().empty())
    throw Problem("next_hops", "a route needs exactly one of next_hops, group, junction and pop");
  const bool recomputes = route.stitch().flow_label() != v1::FLOW_LABEL_KEEP;
  if (route.stitch().flow_label() == v1::FLOW_LABEL_RECOMPUTE && route.multipath().oa_depth() > 1)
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
  if (!group.backup_group().empty()) view.require<GroupKind>("backup_group", group.backup_group());
  check_each("next_hops", group.next_hops(),
             [&](const v1::NextHop& hop) { check_next_hop_in(view, hop); });
}

void check_in(const View& view, const v1::Pseudowire& pseudowire) {
  find_port(view.ports(), "port", pseudowire.port());
  check_forwarding_in(view, pseudowire,
                      [&](const NextHops& hops) { require_pseudowire_labels(pseudowire, hops); });
}

void check_in(const View& view, const v1::LabelRoute& route) {
  require_unclaimed(view, route.label());
  if (!route.pop().vrf().empty()) view.require<VrfKind>("pop.vrf", route.pop().vrf());
  if (!route.pop().pseudowire().empty())
    view.require<PseudowireKind>("pop.pseudowire", route.pop().pseudowire());
  check_forwarding_in(view, route, [&](const NextHops& hops) {
    if (route.has_stitch()) require_pseudowire_labels(route, hops);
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
