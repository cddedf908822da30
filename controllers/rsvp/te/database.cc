#include "controllers/rsvp/te/database.h"

#include <fmt/core.h>

#include "controllers/reference/file/readers.h"

namespace braid::rsvp {
namespace {

using Edge = TeDatabase::Edge;

struct FloodedRouter {
  Ipv4 address{};
  std::optional<controller::Capabilities> multipath;
  std::vector<Edge> edges;
  std::string name;
};
using FloodedRouters = std::map<Ipv4, FloodedRouter>;

/// ospfd may describe a link too, without its reservations. braid-rsvp's word counts.
FloodedRouters gather(const std::map<LsaKey, TeLsa>& lsas) {
  FloodedRouters routers;
  for (const bool is_standard : {false, true}) {
    for (const auto& [key, lsa] : lsas) {
      if (key.is_standard() != is_standard) continue;
      FloodedRouter& router = routers[key.router];
      if (router.address == Ipv4::kNone) router.address = lsa.router_address;
      if (lsa.multipath) router.multipath = lsa.multipath;
      for (const TeLink& link : lsa.links) {
        const auto is_same = [&](const Edge& edge) {
          return edge.link.local == link.local && (is_standard || edge.link.remote == link.remote);
        };
        if (link.local != Ipv4::kNone && std::ranges::none_of(router.edges, is_same))
          router.edges.push_back({key, link});
      }
    }
  }
  return routers;
}

bool leads_to(const Edge& forth, const Edge& back) {
  if (forth.link.is_multi_access)
    return !back.link.is_multi_access || forth.link.link_id == back.link.link_id;
  return forth.link.remote == Ipv4::kNone ? forth.link.link_id == back.lsa.router
                                          : forth.link.remote == back.link.local;
}

/// Each link once, as its two directions.
std::vector<Edge> pair_up(const FloodedRouters& routers) {
  std::multimap<Ipv4, const Edge*> by_link_id;
  std::vector<const Edge*> all;
  for (const auto& [id, router] : routers) {
    for (const Edge& edge : router.edges) {
      by_link_id.emplace(edge.link.link_id, &edge);
      all.push_back(&edge);
    }
  }
  std::set<std::pair<size_t, size_t>> seen;
  std::vector<Edge> ways;
  const auto consider = [&](const Edge& forth, const Edge& back) {
    if (forth.lsa.router == back.lsa.router || forth.lsa.area != back.lsa.area ||
        !leads_to(forth, back) || !leads_to(back, forth) ||
        !seen.insert(std::minmax({raw(forth.link.local), raw(back.link.local)})).second)
      return;
    ways.insert(ways.end(), {forth, back});
  };
  for (const Edge* forth : all) {
    if (forth->link.is_multi_access) {
      const auto [first, end] = by_link_id.equal_range(forth->link.link_id);
      for (auto each = first; each != end; ++each) consider(*forth, *each->second);
    } else if (const auto far = routers.find(forth->link.link_id); far != routers.end()) {
      for (const Edge& back : far->second.edges) consider(*forth, back);
    }
  }
  return ways;
}

void describe_te_link(const Edge& forth, const Edge& back, topology::Link& link) {
  constexpr double kLeastMbps = 1e-6;
  link.set_name(fmt::format("{}-{}", dotted(forth.link.local), dotted(back.link.local)));
  link.set_area(dotted(forth.lsa.area));
  link.set_metric(forth.link.metric);
  link.set_b_metric(back.link.metric);
  // The planner has one figure for both directions. PathFinder makes up for the difference.
  for (const double mbps : {forth.link.bandwidth_mbps, back.link.bandwidth_mbps}) {
    if (mbps != kUnlimited)
      link.set_bandwidth_mbps(std::max({link.bandwidth_mbps(), mbps, kLeastMbps}));
  }
  for (const Edge* edge : {&forth, &back}) {
    for (const uint32_t risk : edge->link.risks) link.add_risks(std::to_string(risk));
  }
}

TeLsa without_reservations(TeLsa lsa) {
  for (TeLink& link : lsa.links) link.unreserved.reset();
  return lsa;
}

}  // namespace

void TeDatabase::touch(bool is_topology) {
  map_.reset();
  ++version_;
  topology_version_ += is_topology ? 1 : 0;
}

void TeDatabase::put(const LsaKey& key, TeLsa lsa) {
  TeLsa& known = lsas_[key];
  if (known == lsa) return;
  touch(without_reservations(known) != without_reservations(lsa));
  known = std::move(lsa);
}

void TeDatabase::erase(const LsaKey& key) {
  if (lsas_.erase(key) > 0) touch(true);
}

void TeDatabase::assume(topology::File settings, topology::Legacy legacy, Ipv4 own_id) {
  settings_ = std::move(settings);
  legacy_ = legacy;
  own_id_ = own_id;
  touch(true);
}

const TeDatabase::Map& TeDatabase::map() const {
  if (!map_) map_ = draw();
  return *map_;
}

std::string TeDatabase::name_of(Ipv4 address) const {
  const Map& all = map();
  if (const auto node = all.nodes.find(address); node != all.nodes.end())
    return all.network.name(node->second);
  const auto named =
      std::ranges::find(settings_.nodes(), dotted(address), &topology::Node::router_id);
  return named == settings_.nodes().end() ? dotted(address) : named->name();
}

/// Through the controller's own reader, which knows the draft's defaults for legacy routers.
TeDatabase::Map TeDatabase::draw() const {
  Map map;
  FloodedRouters routers = gather(lsas_);
  topology::File file;
  file.mutable_ted();
  file.set_plain_up_to_mbps(settings_.plain_up_to_mbps());
  std::map<std::string, controller::Advertised> advertised;
  for (auto& [id, router] : routers) {
    if (router.address == Ipv4::kNone) router.address = id;
    if (!map.nodes.emplace(router.address, map.router_ids.size()).second) {
      router.edges.clear();  // two routers claim one address
      continue;
    }
    map.router_ids.push_back(router.address);
    topology::Node& node = *file.add_nodes();
    node.set_name(dotted(router.address));
    const auto given =
        std::ranges::find(settings_.nodes(), node.name(), &topology::Node::router_id);
    if (given != settings_.nodes().end()) node = *given;
    if (!router.multipath && !node.has_multipath() && router.address != own_id_ &&
        node.legacy() == topology::LEGACY_NONE)
      node.set_legacy(legacy_);
    node.set_accepts_entropy_labels(true);  // the Resv will tell
    router.name = node.name();
    advertised[router.name].node = router.multipath.value_or(controller::Capabilities());
  }
  map.edges = pair_up(routers);
  for (controller::Way way = 0; way < map.edges.size(); ++way) {
    const auto& [key, own] = map.edges[way];
    const FloodedRouter& from = routers[key.router];
    if (way % 2 == 0) describe_te_link(map.edges[way], map.edges[way + 1], *file.add_links());
    topology::Link& link = *file.mutable_links(static_cast<int>(way / 2));
    *(way % 2 == 0 ? link.mutable_a() : link.mutable_b()) = from.name;
    if (const auto& multipath = own.multipath)
      advertised[from.name].links[link.name()] = *multipath;
    map.nodes.emplace(own.local, map.nodes.at(from.address));
    map.ways_to.emplace(own.local, way ^ 1);
  }
  controller::NodeNames names;
  map.network = read_network(file, advertised, names);
  return map;
}

}  // namespace braid::rsvp
