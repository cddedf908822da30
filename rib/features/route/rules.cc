#include "rib/features/route/rules.h"

#include <fmt/format.h>

#include "rib/features/group/group.h"
#include "rib/features/junction/install.h"
#include "rib/features/junction/shape.h"
#include "rib/features/link/adaptive.h"
#include "rib/features/next_hop/rules.h"
#include "rib/features/node/node.h"
#include "rib/features/policer/policer.h"

namespace braid {
namespace {

void check_entropy(const v1::Entropy& entropy, uint32_t oa_depth) {
  if (entropy.has_below()) require_range("below", entropy.below(), 1, kMaxPushedLabels);
  if (entropy.has_readable_depth())
    require_range("readable_depth", entropy.readable_depth(), 3, 255);
  if (entropy.has_value()) {
    require_range("value", entropy.value(), kFirstOrdinaryLabel, kLabelCount - 1);
    if (entropy.mode() != v1::ENTROPY_MODE_FIXED && oa_depth != 1)
      throw Problem("value", "it needs mode: fixed");
  }
  if (oa_depth > 0 && entropy.mode() == v1::ENTROPY_MODE_RANDOM)
    throw Problem("mode", "random would reorder an ordered aggregate");
}

/// Whether a route asks more of the objects that it uses than that they exist. Only such a route
/// is checked again when one of them, or the node's capabilities, change.
bool needs_revalidation(const Forwarding& route, HopNeeds needs) {
  return needs.pseudowire_label || needs.no_php || route.multipath != nullptr ||
         route.bandwidth != nullptr || route.entropy.has_readable_depth() ||
         std::ranges::any_of(route.next_hops, [](const auto& hop) {
           return hop.queue() != 0 || !hop.component().empty();
         });
}

/// Every next hop that the route can take, with all the labels that it gets there.
NextHops possible_hops(const View& view, const Forwarding& route) {
  NextHops hops = route.next_hops;
  std::string backup = route.backup_group;
  if (const auto group = view.get(kGroups, route.group)) {
    hops = group->next_hops();
    backup = group->backup_group();
  }
  if (const auto group = view.get(kGroups, backup)) hops.MergeFrom(group->next_hops());
  if (const auto junction = view.get(kJunctions, route.junction))
    hops = Shape(*junction).possible_hops();
  for (v1::NextHop& hop : hops) {
    if (pops(hop)) hop.clear_labels();
    hop.mutable_labels()->MergeFrom(route.labels);
  }
  return hops;
}

void require_pseudowire_labels(const Forwarding& route, const NextHops& hops) {
  if (!route.junction.empty() && route.labels.empty())
    throw Problem("labels", "the last must be the pseudowire's label at the far end");
  for (const v1::NextHop& hop : hops) {
    if (!hop.labels().empty() && !is_special(Label{*hop.labels().rbegin()})) continue;
    throw Problem("next_hops",
                  "each one's last label must be the pseudowire's label at the far end");
  }
}

/// A buffer has room in front for this many entries beside the link's header and a pseudowire's
/// own.
void require_room_for_pairs(const Forwarding& route, HopNeeds needs, const NextHops& hops) {
  const uint32_t per_pair = route.labels_per_pair();
  const uint32_t limit = needs.pseudowire_label ? 23 : 29;
  for (const v1::NextHop& hop : hops) {
    const auto above =
        std::min<uint32_t>(route.pair_below(), hop.labels_size() - route.labels.size());
    const uint32_t entries = hop.labels_size() + 2 * ((above + per_pair - 1) / per_pair);
    if (entries <= limit) continue;
    throw Problem(
        "entropy.readable_depth",
        fmt::format("with its pairs, the next hop on {} would push {} entries, and the limit is {}",
                    kLinks.title(hop.link()), entries, limit));
  }
}

/// Only a route that is being put is refused. One that is there when the junction changes gives way
/// to it, so that a controller can change the two one after the other.
void refuse_contradiction(const Forwarding& route, HopNeeds needs, const v1::Junction& junction) {
  const v1::LspMultipath& outer = junction.multipath();
  const auto refuse = [&](bool contradicts, const char* field, const std::string& attribute) {
    if (!contradicts) return;
    throw Problem(field,
                  fmt::format("it contradicts {}, which has {}",
                              kJunctions.title(junction.tunnel_id()), attribute),
                  Problem::Kind::kConflict);
  };
  const bool asks_ip = route.multipath != nullptr && route.multipath->ip_allowed();
  refuse(asks_ip && outer.has_ip_allowed() && !outer.ip_allowed(), "multipath.ip_allowed",
         "ip_allowed: false");
  if (outer.oa_depth() == 0) return;
  const std::string depth = fmt::format("oa_depth: {}", outer.oa_depth());
  refuse(route.multipath != nullptr &&
             (route.multipath->oa_depth() == 0 || route.multipath->oa_depth() > outer.oa_depth()),
         "multipath.oa_depth", depth);
  refuse(route.entropy.mode() == v1::ENTROPY_MODE_RANDOM, "entropy.mode", depth);
  refuse(needs.spreads_frames && outer.oa_depth() > 1, "stitch.flow_label", depth);
}

}  // namespace

void check_forwarding(const Forwarding& route, bool pushes_flow_label) {
  const std::array given = {!route.next_hops.empty(), !route.group.empty(),
                            !route.junction.empty()};
  if (std::ranges::count(given, true) != 1)
    throw Problem("next_hops", "give exactly one of next_hops, group and junction");
  if (given[0]) {
    check_next_hops(route.next_hops);
    if (!route.labels.empty()) throw Problem("labels", "they belong to each next hop");
  } else if (route.balance != v1::BALANCE_WEIGHTED || !route.backup_group.empty()) {
    throw Problem(route.backup_group.empty() ? "balance" : "backup_group",
                  "it belongs beside the next hops");
  }
  int left = route.labels.size();
  require_at_most("labels", left, kMaxInnerLabels);
  check_each("labels", route.labels,
             [&](uint32_t label) { check_outgoing_label(label, false, --left == 0); });
  const bool may_be_tunnelled =
      !given[0] || !std::ranges::all_of(route.next_hops, &std::string::empty, &v1::NextHop::tunnel);
  if (route.has_entropy && !route.entropy_label && !pushes_flow_label && !may_be_tunnelled)
    throw Problem("entropy", "it needs entropy_label: true, or a tunnel");
  if (route.entropy.has_readable_depth() && !route.entropy_label)
    throw Problem("entropy.readable_depth", "it needs entropy_label: true");
  check_inside("entropy", [&] {
    check_entropy(route.entropy, route.multipath == nullptr ? 0 : route.multipath->oa_depth());
  });
  if (route.multipath != nullptr)
    check_inside("multipath", [&] { check_lsp_multipath(*route.multipath); });
  if (route.bandwidth != nullptr)
    check_inside("bandwidth", [&] { check_bandwidth(*route.bandwidth); });
}

void relate_forwarding(const Forwarding& route, HopNeeds needs, Relations& relations) {
  const bool watches = needs_revalidation(route, needs);
  relate_next_hops(route.next_hops, watches, relations);
  relations.uses(kGroups, route.group, watches);
  relations.uses(kGroups, route.backup_group, watches);
  relations.uses(kJunctions, route.junction, watches);
  if (!route.junction.empty()) relations.watches(kJunctionAttributes, route.junction);
  if (watches) relations.watches(kNodeMultipath, "");
  count_if_adaptive(route.balance, relations);
}

void check_forwarding_in(const View& view, const Forwarding& route, HopNeeds needs) {
  check_next_hops_in(view, route.next_hops);
  view.require_if_named(kGroups, "group", route.group);
  view.require_if_named(kGroups, "backup_group", route.backup_group);
  std::optional<v1::Junction> junction;
  if (!route.junction.empty()) junction = require_ingress(view, route.junction);
  if (junction && view.checks_new()) refuse_contradiction(route, needs, *junction);
  if (!needs_revalidation(route, needs)) return;

  const NextHops hops = possible_hops(view, route);
  if (needs.pseudowire_label) require_pseudowire_labels(route, hops);
  if (needs.no_php && std::ranges::any_of(hops, pops)) {
    throw Problem(
        "ttl_model",
        "a next hop pops, and the pipe model has no penultimate-hop popping; use short_pipe");
  }
  if (route.labels_per_pair() != 0) require_room_for_pairs(route, needs, hops);
  // A pair needs a label above it, and a pseudowire's own does not count.
  const int below = std::max(route.labels.size(), needs.pseudowire_label ? 1 : 0);
  Demand demand = route.demand();
  if (demand.lsp == nullptr && junction && junction->has_multipath())
    demand.lsp = &junction->multipath();
  const uint32_t outer_depth = junction ? junction->multipath().oa_depth() : 0;
  demand.is_one_flow |=
      needs.one_flow || (outer_depth > 0 && route.oa_depth_inside(outer_depth) == 1);
  demand.hides_ip = needs.pseudowire_label;
  demand.pushes_entropy_label &=
      std::ranges::all_of(hops, [&](const v1::NextHop& hop) { return hop.labels_size() > below; });
  admit_lsp(view, demand, hops);
}

}  // namespace braid
