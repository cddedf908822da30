#include "controllers/lab/node_config.h"

#include <fmt/core.h>
#include <sched.h>

#include "controllers/lab/flows.h"
#include "controllers/lab/host_port.h"
#include "controllers/paths/graph.h"
#include "controllers/reference/file/multipath_messages.h"

namespace braid::controller {
namespace {

/// The nodes take the CPUs in turn.
uint32_t cpu_for(NodeId node) {
  cpu_set_t allowed;
  checked(sched_getaffinity(0, sizeof allowed, &allowed), "sched_getaffinity");
  uint32_t skip = node % CPU_COUNT(&allowed);
  uint32_t cpu = 0;
  while (!CPU_ISSET(cpu, &allowed) || skip-- > 0) ++cpu;
  return cpu;
}

std::string unlike_any_link(const Network& network, std::string name) {
  while (std::ranges::count(network.links, name, &Link::name) > 0) name += '_';
  return name;
}

void add_memif(v1::Config& config, const std::string& name, const std::string& socket,
               bool is_server) {
  v1::Port& port = *config.add_ports();
  port.set_name(name);
  port.set_mac(kLabMac);
  port.set_device(fmt::format(
      "net_memif{},socket={},socket-abstract=no,role={}", config.ports_size(), socket,
      is_server ? "server" : fmt::format("client,rsize={},bsize=512", HostPort::kLog2Slots)));
}

void add_link(const Network& network, Way way, const std::string& folder, v1::Config& config) {
  const Link& planned = network.link(way);
  v1::Link& link = *config.add_links();
  link.set_name(planned.name);
  for (const std::string& port : port_names(network, planned)) {
    add_memif(config, port, fmt::format("{}/link-{}-{}", folder, way / 2, link.components_size()),
              way % 2 == 0);
    planned.components == 0 ? link.set_port(port) : link.add_components()->set_port(port);
  }
  if (planned.adaptive) link.set_balance(v1::BALANCE_ADAPTIVE);
  if (planned.bandwidth_mbps != kUnlimited) link.set_bandwidth_mbps(planned.bandwidth_mbps);
  link.set_neighbor(address_of(network.to(way)));
  if (network.multipath(way) != network.nodes[network.from(way)].multipath)
    write(network.multipath(way), *link.mutable_multipath());

  const std::optional<uint32_t> label = network.given_label(way);
  if (!label || std::ranges::count(config.label_routes(), *label, &v1::LabelRoute::label) > 0)
    return;
  v1::LabelRoute& route = *config.add_label_routes();
  route.set_label(*label);
  route.add_next_hops()->set_link(planned.name);
}

void add_host(const Topology& topology, NodeId node, const std::string& folder,
              v1::Config& config) {
  const std::string name = unlike_any_link(topology.network, "host");
  add_memif(config, name, host_socket(folder, node), true);
  v1::Link& link = *config.add_links();
  link.set_name(name);
  link.set_port(name);
  link.set_mac(kLabMac);
  for (const Intent& intent : topology.intents) {
    if (std::ranges::count(intent.egresses, node) == 0) continue;
    v1::IpRoute& route = *config.add_ip_routes();
    route.set_prefix(intent.prefixes[0]);
    route.add_next_hops()->set_link(name);
  }
}

}  // namespace

std::string address_of(NodeId node) { return fmt::format("192.0.2.{}", node + 1); }

Names port_names(const Network& network, const Link& link) {
  if (link.components == 0 && link.name.find_first_of("/=") == std::string::npos)
    return {link.name};
  const auto place =
      std::ranges::find(network.links, link.name, &Link::name) - network.links.begin();
  if (link.components == 0) return {unlike_any_link(network, fmt::format("port{}", place))};
  Names names;
  for (uint32_t n = 0; n < link.components; ++n)
    names.push_back(unlike_any_link(network, fmt::format("port{}-{}", place, n)));
  return names;
}

std::string host_socket(const std::string& folder, NodeId node) {
  return fmt::format("{}/host-{}", folder, node);
}

bool has_host(const Topology& topology, NodeId node) {
  return std::ranges::any_of(topology.intents, [&](const Intent& intent) {
    return std::ranges::count(intent.ingresses, node) + std::ranges::count(intent.egresses, node) >
           0;
  });
}

v1::Config lab_config(const Topology& topology, NodeId node, const std::string& folder) {
  const Network& network = topology.network;
  const Node& own = network.nodes[node];
  v1::Config config;
  config.mutable_node()->set_name(own.name);
  config.mutable_node()->add_addresses(address_of(node));
  config.mutable_node()->set_hash_seed(node + 1);
  config.mutable_node()->set_neighbor_retry_ms(200);
  // A daemon that a busy machine keeps waiting must not pass for a dead one.
  config.mutable_node()->set_neighbor_refresh_ms(3'600'000);
  if (own.multipath != Capabilities())
    write(own.multipath, *config.mutable_node()->mutable_multipath());

  v1::Runtime& runtime = *config.mutable_runtime();
  runtime.add_listen(own.api);
  runtime.add_workers(cpu_for(node));
  runtime.set_buffers(8191);
  runtime.add_eal("--no-huge");
  runtime.add_eal("--no-telemetry");

  for (Way way = 0; way < network.way_count(); ++way) {
    if (network.from(way) == node && !network.link(way).server)
      add_link(network, way, folder, config);
  }
  if (has_host(topology, node)) add_host(topology, node, folder, config);
  return config;
}

std::vector<v1::Config> routes_between_nodes(const Network& network) {
  const Graph graph(network,
                    [&](Way way) { return network.link(way).up && !network.link(way).server; });
  std::vector<v1::Config> routes(network.nodes.size());
  for (NodeId target = 0; target < routes.size(); ++target) {
    const std::vector<Length> distance = graph.distances_to({&target, 1});
    for (NodeId node = 0; node < routes.size(); ++node) {
      const auto arcs = graph.leaving(node);
      const auto best = std::ranges::find_if(arcs, [&](ArcId id) {
        return graph[id].length + distance[graph[id].to] == distance[node];
      });
      if (best == arcs.end()) continue;
      v1::IpRoute& route = *routes[node].add_ip_routes();
      route.set_prefix(address_of(target) + "/32");
      route.add_next_hops()->set_link(network.link(graph[*best].way).name);
    }
  }
  return routes;
}

}  // namespace braid::controller
