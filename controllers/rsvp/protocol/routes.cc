#include "controllers/rsvp/protocol/routes.h"

#include <fmt/core.h>

#include "common/tlv/multipath_tlvs.h"
#include "controllers/reference/file/multipath_messages.h"

namespace braid::rsvp {
namespace {

bool names_this_node(const Subobject& hop, const Settings& settings) {
  return hop.has(settings.router_id) ||
         std::ranges::any_of(settings.addresses, [&](Ipv4 own) { return hop.has(own); });
}

/// The tie-breaking draft's §5. Nothing if the Path names no method.
std::optional<TieBreaking> method_of(const Message& path, const Settings& settings) {
  if (path.attributes.has_flag(settings.least_fill_bit)) return TieBreaking::kLeastFill;
  if (path.attributes.has_flag(settings.most_fill_bit)) return TieBreaking::kMostFill;
  return std::nullopt;
}

Onward through(const std::vector<Ipv4>& hops, std::span<const Subobject> rest) {
  Onward onward{.next_hop = hops[0], .is_expanded = true};
  for (const Ipv4 hop : hops) onward.route.push_back({hop});
  onward.route.insert(onward.route.end(), rest.begin(), rest.end());
  return onward;
}

}  // namespace

std::optional<controller::Attributes> multipath_of(const Message& path, const Settings& settings) {
  const std::optional<Bytes> value = path.attributes.find(settings.code_points.lsp_attributes);
  if (!value) return std::nullopt;
  const v1::LspMultipath message = decode_attributes(*value);
  for (const double mbps : message.largest_microflows_mbps()) require_rate("", mbps);
  return controller::attributes_in(message);
}

Onward RouteFollower::follow(const Message& path, bool is_ingress,
                             absl::FunctionRef<PathRequest()> request) {
  const Settings& settings = context_.settings;
  Route route = path.explicit_route;
  const auto is_here = [&](const Subobject& hop) { return names_this_node(hop, settings); };
  // Many routers leave a loose hop first until it is reached.
  if (!is_ingress && !route.empty() && !route[0].loose && !is_here(route[0]))
    return {route[0].kind == Subobject::kAddress ? cause::kBadInitialSubobject
                                                 : cause::kBadExplicitRoute};
  route.erase(route.begin(), std::ranges::find_if_not(route, is_here));
  if (settings.is_own(path.session.endpoint))
    return {route.empty() ? Cause() : cause::kBadExplicitRoute};
  if (route.empty()) route.push_back({path.session.endpoint, true});
  if (route[0].kind != Subobject::kAddress) return {cause::kBadExplicitRoute};
  return route[0].loose ? expand(path, route, request()) : follow_strict(std::move(route));
}

Onward RouteFollower::follow_strict(Route route) const {
  const Subobject& next = route[0];
  if (next.length == 32 && context_.settings.interface_toward(next.address) != nullptr)
    return {.next_hop = next.address, .route = std::move(route)};
  const Ipv4 router = finder_.router_of(next.address);
  for (const Ipv4 neighbor : finder_.neighbors()) {
    const Ipv4 its_id = finder_.router_of(neighbor);
    if (next.has(neighbor) || next.has(its_id) || its_id == router)
      return {.next_hop = neighbor, .route = std::move(route)};
  }
  return {cause::kBadStrictNode};
}

Onward RouteFollower::expand(const Message& path, const Route& route, PathRequest request) {
  const Settings& settings = context_.settings;
  const std::optional<TieBreaking> method = method_of(path, settings);
  if (method && std::ranges::count(settings.lacks, *method) > 0) return {cause::kInterDomainPolicy};
  const std::optional<controller::Attributes> multipath = multipath_of(path, settings);
  request.target = route[0].address;
  request.affinities = path.attribute.affinities;

  if (finder_.router_of(request.target) == Ipv4::kNone ||
      finder_.router_of(settings.router_id) == Ipv4::kNone) {
    // IP's route is the best that is known, but it honours no constraint.
    if (settings.interface_toward(request.target) != nullptr)
      return through({request.target}, std::span(route).subspan(1));
    const Ipv4 next_hop =
        request.first_hop != Ipv4::kNone ? request.first_hop : ip_routes_(request.target);
    const bool is_constrained = method || multipath || request.affinities != Affinities();
    if (is_constrained || settings.interface_toward(next_hop) == nullptr) return {cause::kNoRoute};
    return through({next_hop}, route);
  }

  controller::Intent& intent = request.intent;
  intent.name = fmt::format("{} {}", dotted(path.sender.address), path.session.tunnel_id);
  intent.form = controller::Form::kSinglePath;
  intent.bandwidth_mbps = path.tspec.mbps;
  intent.setup_priority = path.attribute.setup_priority;
  intent.tie_breaking = method.value_or(settings.tie_breaking);
  if (multipath) intent.traffic = traffic_of(*multipath, path.tspec.mbps);
  for (const Route* others : {&path.recorded, &route}) {
    for (const Subobject& hop : *others) request.closed.push_back(hop.address);
  }
  const FoundPaths found = finder_.find(request, context_.now);
  if (found.paths.empty()) {
    context_.log(fmt::format("cannot expand a loose hop of {}: {}", quote(path.attribute.title()),
                             found.problem));
    return {cause::kNoRoute};
  }
  finder_.expect(found, context_.now);
  return through(found.paths[0].hops, std::span(route).subspan(1));
}

std::vector<RecordedRouter> routers_in(const Route& recorded, const PathFinder& finder) {
  std::vector<RecordedRouter> routers;
  bool follows_node_id = false;
  for (const Subobject& hop : recorded) {
    const bool is_node_id =
        hop.kind == Subobject::kAddress && (hop.flags & Subobject::kNodeId) != 0;
    if (hop.kind == Subobject::kAddress && (is_node_id || !follows_node_id)) {
      const Ipv4 known = finder.router_of(hop.address);
      const Ipv4 id = known == Ipv4::kNone ? hop.address : known;
      if (routers.empty() || routers.back().id != id) routers.push_back({id});
      routers.back().flags |= hop.flags;
    } else if (hop.kind == Subobject::kLabel && hop.other.empty() && !routers.empty() &&
               (hop.flags & Subobject::kGlobalLabel) != 0) {
      routers.back().label = hop.label;
    }
    follows_node_id = is_node_id;
  }
  return routers;
}

std::set<Ipv4> links_taken(Ipv4 here, const Route& route, const Route& recorded,
                           const PathFinder& finder) {
  std::set<Ipv4> taken;
  for (const Route* hops : {&route, &recorded}) {
    for (const Subobject& hop : *hops) taken.insert(hop.address);
  }
  for (const RecordedRouter& router : routers_in(recorded, finder)) {
    const Ipv4 before = std::exchange(here, router.id);
    const auto leads_here = [&](Ipv4 address) { return finder.is_link(before, here, address); };
    if (std::ranges::any_of(taken, leads_here)) continue;
    for (const Ipv4 link : finder.links_between(before, here)) taken.insert(link);
  }
  return taken;
}

Route route_from_merge_point(Route route, Ipv4 merge_point, const PathFinder& finder) {
  auto own = std::ranges::find_if(route, [&](const Subobject& hop) {
    return hop.address == merge_point || finder.router_of(hop.address) == merge_point;
  });
  route.erase(route.begin(), own == route.end() ? route.begin() : own);
  route[0] = {merge_point};
  return route;
}

}  // namespace braid::rsvp
