#include "controllers/rsvp/te/path_finder.h"

#include <fmt/core.h>

#include "controllers/paths/planner.h"

namespace braid::rsvp {
namespace {

using controller::NodeId;
using controller::Way;

Ipv4 far_end(const TeDatabase::Map& map, Way way) { return map.edges[way ^ 1].link.local; }

bool joins(const TeDatabase::Map& map, Way way, Ipv4 from, Ipv4 to) {
  return map.router_ids[map.network.from(way)] == from && map.router_ids[map.network.to(way)] == to;
}

/// The planner's names for colours are their bits' numbers.
controller::Names bits_of(uint32_t mask) {
  controller::Names names;
  for (int bit = 0; bit < 32; ++bit) {
    if ((mask >> bit & 1) != 0) names.push_back(std::to_string(bit));
  }
  return names;
}

FoundPaths paths_of(const controller::Tunnel& tunnel, const TeDatabase::Map& map) {
  FoundPaths found;
  for (const auto& [ways, mbps] : tunnel.sub_lsps) {
    FoundPaths::Path& path = found.paths.emplace_back(FoundPaths::Path{.mbps = mbps[0]});
    for (const Way way : ways) path.hops.push_back(far_end(map, way));
  }
  if (!found.paths.empty()) return found;
  FoundPaths::Path& path =
      found.paths.emplace_back(FoundPaths::Path{.mbps = tunnel.intent.bandwidth_mbps});
  for (const controller::Junction& junction : tunnel.dag.junctions) {
    for (const controller::NextHop& hop : junction.next_hops)
      path.hops.push_back(far_end(map, hop.ways[0]));
  }
  return found;
}

}  // namespace

Ipv4 PathFinder::router_of(Ipv4 address) const {
  const TeDatabase::Map& map = database_.map();
  const auto found = map.nodes.find(address);
  return found == map.nodes.end() ? Ipv4::kNone : map.router_ids[found->second];
}

std::vector<Ipv4> PathFinder::neighbors() const {
  std::vector<Ipv4> all;
  for (const auto& [address, way] : database_.map().ways_to) {
    if (settings_.is_own(database_.map().edges[way].link.local)) all.push_back(address);
  }
  return all;
}

bool PathFinder::is_link(Ipv4 from, Ipv4 to, Ipv4 address) const {
  const TeDatabase::Map& map = database_.map();
  const auto [first, end] = map.ways_to.equal_range(address);
  return std::any_of(first, end,
                     [&](const auto& each) { return joins(map, each.second, from, to); });
}

std::vector<Ipv4> PathFinder::links_between(Ipv4 from, Ipv4 to) const {
  const TeDatabase::Map& map = database_.map();
  std::vector<Ipv4> all;
  for (Way way = 0; way < map.edges.size(); ++way) {
    if (joins(map, way, from, to)) all.push_back(far_end(map, way));
  }
  return all;
}

std::optional<controller::Length> PathFinder::length_of(const std::vector<Ipv4>& hops) const {
  const TeDatabase::Map& map = database_.map();
  controller::Length length = 0;
  Ipv4 here = settings_.router_id;
  for (const Ipv4 hop : hops) {
    const auto [first, end] = map.ways_to.equal_range(hop);
    const auto found = std::find_if(first, end, [&](const auto& each) {
      return map.router_ids[map.network.from(each.second)] == here;
    });
    if (found == end) return std::nullopt;
    length += map.network.metric(found->second);
    here = router_of(hop);
  }
  return length;
}

void PathFinder::expect(const FoundPaths& found, Time now) {
  const TeDatabase::Map& map = database_.map();
  std::erase_if(expected_, [&](const auto& each) { return each.second.until <= now; });
  for (const auto& [hops, mbps] : found.paths) {
    for (const Ipv4 hop : hops) {
      const auto way = map.ways_to.find(hop);
      if (way == map.ways_to.end()) continue;
      Expected& expected = expected_[hop];
      const std::optional<Unreserved>& flooded = map.edges[way->second].link.unreserved;
      expected = {mbps + (expected.flooded == flooded ? expected.mbps : 0),
                  now + std::chrono::seconds(10), flooded};
    }
  }
}

double PathFinder::reserved_on(Way way, const PathRequest& request, Time now) const {
  constexpr double kFloatError = 1e-6;
  const TeDatabase::Map& map = database_.map();
  const TeLink& link = map.edges[way].link;
  const Ipv4 far = far_end(map, way);
  const bool is_own = settings_.is_own(link.local);
  const std::optional<Unreserved> known = is_own ? own_links_(far) : link.unreserved;
  double free = link.bandwidth_mbps;
  if (known && !request.ignores_reservations) {
    const auto shared = request.shared_mbps.find(far);
    free = std::min(free, (*known)[request.intent.setup_priority] +
                              (shared == request.shared_mbps.end() ? 0 : shared->second));
  }
  const double whole = map.network.link(way).bandwidth_mbps;
  if (free == kUnlimited) return std::min(0.0, whole - request.intent.bandwidth_mbps);
  if (whole == kUnlimited) return free < request.intent.bandwidth_mbps ? kUnlimited : 0;
  // What is only expected makes a link fuller, and never too full.
  const auto expected = expected_.find(far);
  if (!is_own && expected != expected_.end() && expected->second.until > now &&
      expected->second.flooded == known)
    free = std::max(free - expected->second.mbps, std::min(free, request.intent.bandwidth_mbps));
  return whole * (1 - kFloatError) - free;
}

void PathFinder::remove_links(const PathRequest& request, controller::Topology& topology) const {
  const TeDatabase::Map& map = database_.map();
  controller::Network& network = topology.network;
  const controller::Intent& intent = topology.intents[0];
  const auto close = [&](Ipv4 address) {
    const auto node = map.nodes.find(address);
    if (node != map.nodes.end() && node->second != intent.ingresses[0] &&
        node->second != intent.egresses[0])
      network.nodes[node->second].reachable = false;
  };
  std::ranges::for_each(request.closed, close);
  for (const Ipv4 address : request.avoided) {
    if (!map.ways_to.contains(address)) close(address);
  }
  // A router that floods no capabilities will not know sub-LSPs either.
  for (controller::Node& node : network.nodes)
    node.capable = !node.legacy || !intent.has_sub_lsps();
  for (Way way = 0; way < network.way_count(); ++way) {
    const TeLink& own = map.edges[way].link;
    controller::Link& link = network.links[way / 2];
    const uint32_t colors = own.colors | map.edges[way ^ 1].link.colors;
    if (request.affinities != Affinities()) link.colors = bits_of(colors);
    link.up &= std::ranges::count(request.avoided, own.local) == 0 &&
               Affinities{.include_all = request.affinities.include_all}.allow(colors);
    if (network.from(way) != intent.ingresses[0]) continue;
    const Ipv4 far = far_end(map, way);
    link.up &= own_links_(far) && (request.first_hop == Ipv4::kNone || request.first_hop == far);
  }
}

FoundPaths PathFinder::find(const PathRequest& request, Time now) const {
  const TeDatabase::Map& map = database_.map();
  const auto here = map.nodes.find(settings_.router_id);
  const auto there = map.nodes.find(request.target);
  if (here == map.nodes.end() || there == map.nodes.end() || here->second == there->second) {
    return {.problem = fmt::format(
                "{} is not in the TE database",
                here == map.nodes.end() ? "this router" : database_.name_of(request.target))};
  }
  controller::Topology topology{map.network, {request.intent}};
  controller::Intent& intent = topology.intents[0];
  intent.ingresses = {here->second};
  intent.egresses = {there->second};
  intent.loose_hops.clear();
  intent.include = bits_of(request.affinities.include_any);
  intent.exclude = bits_of(request.affinities.exclude);
  intent.protection = controller::Protection::kNone;
  remove_links(request, topology);
  controller::Reservations reserved(map.edges.size());
  for (Way way = 0; way < reserved.size(); ++way) {
    reserved[way] = reserved_on(way, request, now);
    if (reserved[way] == kUnlimited) topology.network.links[way / 2].up = false;
  }

  controller::Plan plan = make_plan(std::move(topology), std::move(reserved));
  controller::Tunnel& tunnel = plan.tunnels[0];
  if (tunnel.problem.empty()) return paths_of(tunnel, map);
  tunnel.problem = "no path leads to " + database_.name_of(request.target);
  std::string text = tunnel.explanation().substr(request.intent.name.size() + 2);
  for (size_t at = 0; (at = text.find("\n ", at)) != std::string::npos;) text.replace(at, 2, ";");
  return {.problem = std::move(text)};
}

}  // namespace braid::rsvp
