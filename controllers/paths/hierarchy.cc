#include "controllers/paths/hierarchy.h"

namespace braid::controller {
namespace {

/// A junction that splits spreads a client's packets as a bundle does.
std::vector<Capabilities> spreaders_of(const Tunnel& tunnel, const Network& network) {
  std::vector<Capabilities> spreaders;
  for (const Junction& junction : tunnel.dag.junctions) {
    if (junction.next_hops.size() + (junction.egress_share > 0 ? 1 : 0) > 1)
      spreaders.push_back(network.nodes[junction.node].multipath);
    for (const NextHop& hop : junction.next_hops) {
      for (size_t n = 0; n < hop.ways.size(); ++n) {
        const size_t bridge_labels = hop.ways.size() - std::max<size_t>(n, 1);
        spreaders.push_back(under_labels(network.multipath(hop.ways[n]), bridge_labels));
      }
    }
  }
  return spreaders;
}

Length longest_path(const Dag& dag, const Network& network) {
  std::vector<Length> longest(dag.junctions.size());
  for (size_t place = 0; place < longest.size(); ++place) {
    for (const NextHop& hop : dag.junctions[place].next_hops) {
      Length length = longest[place];
      for (const Way way : hop.ways) length += network.metric(way);
      longest[dag.place(hop.to)] = std::max(longest[dag.place(hop.to)], length);
    }
  }
  return std::ranges::max(longest);
}

void add_new(Names& all, const Names& more) {
  for (const std::string& name : more) {
    if (std::ranges::count(all, name) == 0) all.push_back(name);
  }
}

void add_vital_parts(const Tunnel& tunnel, const Network& network, Server& server) {
  constexpr double kAll = 1 - 1e-9;
  std::map<NodeId, double> entering;
  for (const auto& [way, part] : tunnel.parts()) {
    entering[network.to(way)] += part;
    if (part < kAll) continue;
    server.vital_ways.push_back(way);
    const std::optional<Server>& under = network.link(way).server;
    if (!under) continue;
    std::ranges::copy(under->vital_ways, std::back_inserter(server.vital_ways));
    std::ranges::copy(under->vital_nodes, std::back_inserter(server.vital_nodes));
  }
  for (const auto& [node, part] : entering) {
    if (part >= kAll) server.vital_nodes.push_back(node);
  }
}

}  // namespace

Capabilities adjacency_of(const Tunnel& tunnel, const Network& network) {
  const Intent& intent = tunnel.intent;
  std::vector<Capabilities> spreaders = spreaders_of(tunnel, network);
  for (Capabilities& each : spreaders) each.enabled &= !intent.is_ordered();
  const bool needs_ip_keys = intent.traffic && intent.traffic->needs_ip_keys;
  Capabilities result = forwarding_adjacency(spreaders, needs_ip_keys);
  if (!result.enabled || needs_ip_keys) return result;

  // The nodes go by the server's attributes. So a client stays in order only by the server's
  // entropy label, which the ingress makes from the client's own keys, or by the server's OA depth.
  constexpr uint32_t kPairDepth = 2;
  if (intent.pushes_entropy_label() && result.entropy_label && result.max_depth >= kPairDepth) {
    result.ordered_aggregate = std::ranges::all_of(intent.ingresses, [&](NodeId node) {
      return network.nodes[node].multipath.ordered_aggregate;
    });
  } else if (!intent.traffic || attributes_of(*intent.traffic).oa_depth == 0) {
    result.ordered_aggregate = false;
  }
  result.ordered_aggregate &= !intent.carriage.per_packet;
  return result;
}

void advertise(const Tunnel& tunnel, Network& network) {
  const std::optional<Advertisement>& wanted = tunnel.intent.advertisement;
  if (!wanted) return;
  Link& link = network.links[wanted->link];
  link.up = !tunnel.dag.junctions.empty();
  if (!link.up || !link.server) return;
  link.metric = wanted->metric.value_or(std::max<Length>(longest_path(tunnel.dag, network) - 1, 1));
  link.multipath[0] = tunnel.adjacency;
  link.risks.clear();
  Server server{link.server->tunnel};
  const std::map<Way, double> parts = tunnel.parts();
  const Link& first = network.link(parts.begin()->first);
  link.area = first.area;
  link.colors = first.colors;
  for (const auto& [way, part] : parts) {
    const Link& under = network.link(way);
    std::erase_if(link.colors,
                  [&](const std::string& color) { return !overlap(under.colors, {color}); });
    add_new(server.colors, under.colors);
    add_new(link.risks, under.risks);
    if (network.to(way) != link.ends[1]) add_new(link.risks, network.nodes[network.to(way)].risks);
    server.links.push_back(way / 2);
    server.is_limited |= under.bandwidth_mbps != kUnlimited;
    if (!under.server) continue;
    server.is_limited |= under.server->is_limited;
    add_new(server.colors, under.server->colors);
    server.links.insert(server.links.end(), under.server->links.begin(), under.server->links.end());
    server.nesting = std::max(server.nesting, under.server->nesting + 1);
  }
  add_new(link.colors, wanted->colors);
  add_vital_parts(tunnel, network, server);
  link.server = std::move(server);
}

void condense(Traffic& server) {
  const Attributes whole = attributes_of(server);
  for (size_t n = server.carries.size(); n-- > 0 && server.carries.size() > 1;) {
    Traffic without = server;
    without.carries.erase(without.carries.begin() + static_cast<ptrdiff_t>(n));
    if (attributes_of(without) == whole) server = std::move(without);
  }
}

Traffic as_client(const Intent& intent, double part) {
  Traffic traffic = intent.traffic.value_or(
      Traffic{.entropy_label = intent.entropy_label, .ipv4 = true, .ipv6 = true});
  traffic.bandwidth_mbps = intent.bandwidth_mbps * part;
  return traffic;
}

std::string_view objection_of_server(const Network& network, Way way, const Intent& client) {
  const std::string_view found = objection_to(network, way, client);
  if (!found.empty() || !client.traffic) return found;
  return obstacle(*client.traffic, attributes_of(*client.traffic), network.multipath(way),
                  network.nodes[network.from(way)]);
}

}  // namespace braid::controller
