// Small networks, and an oracle that knows them by enumerating their paths.
#pragma once

#include <gmock/gmock.h>

#include <random>
#include <set>
#include <sstream>

#include "controllers/paths/planner.h"

namespace braid::controller {

/// A node is a letter or digit, and link "AB" joins A and B. "AB:5" has the metric 5, and "AB2" is
/// a second link.
class Sketch {
 public:
  explicit Sketch(const std::string& links, double bandwidth_mbps = kUnlimited) {
    std::istringstream words(links);
    for (std::string word; words >> word;) {
      const size_t colon = word.find(':');
      network.links.push_back({word.substr(0, colon),
                               {id(word[0]), id(word[1])},
                               colon == std::string::npos ? 1 : std::stoi(word.substr(colon + 1)),
                               bandwidth_mbps});
    }
  }

  NodeId id(char name) {
    const std::string text(1, name);
    if (std::ranges::count(network.nodes, text, &Node::name) == 0) network.nodes.push_back({text});
    return std::ranges::find(network.nodes, text, &Node::name) - network.nodes.begin();
  }
  std::vector<NodeId> ids(const std::string& names) {
    std::vector<NodeId> all;
    for (const char name : names) all.push_back(id(name));
    return all;
  }
  Node& node(char name) { return network.nodes[id(name)]; }
  Link& link(const std::string& name) {
    return *std::ranges::find(network.links, name, &Link::name);
  }
  Intent intent(const std::string& ingresses, const std::string& egresses, Length slack = 0) {
    return {.name = "t", .ingresses = ids(ingresses), .egresses = ids(egresses), .slack = slack};
  }
  Tunnel plan(const Intent& intent) const { return make_plan({network, {intent}}).tunnels[0]; }

  std::string spell(const std::vector<Way>& ways) const {
    std::string text = network.name(network.from(ways[0]));
    for (const Way way : ways) text += network.name(network.to(way));
    return text;
  }
  std::vector<std::string> paths(const Tunnel& tunnel) const;
  /// By the two nodes of each way.
  std::map<std::string, double> loads(const Tunnel& tunnel) const {
    std::map<std::string, double> mbps;
    for (const auto& [way, part] : tunnel.parts())
      mbps[spell({way})] += std::round(part * tunnel.intent.bandwidth_mbps * 1e6) / 1e6;
    return mbps;
  }

  Network network;
};

using Path = std::vector<Way>;

/// Every path over `ways`, from an ingress to an egress, that meets no node twice.
inline std::vector<Path> all_paths(const Network& network, const std::set<Way>& ways,
                                   const std::vector<NodeId>& ingresses,
                                   const std::vector<NodeId>& egresses) {
  std::vector<Path> paths;
  Path path;
  std::set<NodeId> met;
  const std::function<void(NodeId)> walk = [&](NodeId node) {
    if (!met.insert(node).second) return;
    if (std::ranges::count(egresses, node) > 0) paths.push_back(path);
    for (const Way way : ways) {
      if (network.from(way) != node) continue;
      path.push_back(way);
      walk(network.to(way));
      path.pop_back();
    }
    met.erase(node);
  };
  for (const NodeId ingress : ingresses) walk(ingress);
  return paths;
}

inline std::set<Way> all_ways(const Network& network) {
  std::set<Way> ways;
  for (Way way = 0; way < network.way_count(); ++way) ways.insert(way);
  return ways;
}

inline std::set<Way> ways_of(const Tunnel& tunnel) {
  std::set<Way> ways;
  for (const auto& [way, part] : tunnel.parts()) ways.insert(way);
  return ways;
}

inline std::vector<Path> paths_of(const Network& network, const Tunnel& tunnel) {
  return all_paths(network, ways_of(tunnel), tunnel.intent.ingresses, tunnel.intent.egresses);
}

inline std::vector<std::string> Sketch::paths(const Tunnel& tunnel) const {
  std::vector<std::string> spelled;
  for (const Path& path : paths_of(network, tunnel)) spelled.push_back(spell(path));
  std::ranges::sort(spelled);
  return spelled;
}

/// Up to seven nodes, with parallel links, many ties, and perhaps several components.
inline Topology random_topology(unsigned seed) {
  std::mt19937 random(seed);
  const auto below = [&](uint32_t limit) { return static_cast<uint32_t>(random() % limit); };
  Topology topology;
  const uint32_t count = 4 + below(4);
  for (NodeId node = 0; node < count; ++node)
    topology.network.nodes.push_back({std::string(1, static_cast<char>('A' + node))});
  for (uint32_t links = count + below(7); links > 0; --links) {
    const NodeId a = below(count);
    topology.network.links.push_back({std::to_string(links),
                                      {a, (a + 1 + below(count - 1)) % count},
                                      1 + below(3),
                                      100.0 * (1 + below(4))});
  }
  Intent intent{.name = "t", .ingresses = {0}, .egresses = {1}, .slack = below(6)};
  intent.loose = below(2) == 0;
  for (NodeId node = 2; node < count; ++node) {
    const uint32_t role = below(6);
    if (role < 2) (role == 0 ? intent.ingresses : intent.egresses).push_back(node);
  }
  topology.intents = {intent};
  return topology;
}

inline constexpr const char* kMlspFigure1 =
    "AM:30 MB:30 AX:10 XY:10 XS:25 SB:25 YP:10 YQ:10 YR:20 PT:10 QT:10 TB:20 RB:20";

}  // namespace braid::controller
