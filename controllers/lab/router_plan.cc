#include "controllers/lab/router_plan.h"

#include <fmt/format.h>

#include <filesystem>

#include "common/files/message_writer.h"
#include "controllers/lab/flows.h"
#include "controllers/lab/node_config.h"
#include "controllers/reference/file/multipath_messages.h"

namespace braid::controller {
namespace {

constexpr Length kLargestMetric = 0xFFFFFE;

void add_isis(const Network& network, NodeId node, Names& lines) {
  lines.insert(lines.end(),
               {"router isis core", "lsp-gen-interval 1",
                fmt::format("net 49.0001.0000.0000.{:04}.00", node + 1), "is-type level-2-only",
                "segment-routing on",
                fmt::format("segment-routing prefix {}/32 index {}", address_of(node), node + 1),
                "exit", "interface lo", "ip router isis core", "isis passive", "exit"});
  for (Way way = 0; way < network.way_count(); ++way) {
    if (network.from(way) != node) continue;
    lines.insert(
        lines.end(),
        {"interface " + wire_of(way).name, "ip router isis core", "isis network point-to-point",
         "isis hello-interval 1", "isis hello-multiplier 30",
         fmt::format("isis metric {}",
                     std::clamp<Length>(network.link(way).metric, 1, kLargestMetric)),
         "isis fast-reroute ti-lfa", "exit"});
  }
}

void add_ospf(const Network& network, NodeId node, Names& lines) {
  lines.insert(lines.end(),
               {"router ospf", "ospf router-id " + address_of(node), "capability opaque",
                "timers throttle lsa all 0", "timers lsa min-arrival 0",
                "timers throttle spf 0 50 500", "exit", "interface lo",
                fmt::format("ip ospf area {}", *ospf_areas_of(network, node).begin()), "exit"});
  for (Way way = 0; way < network.way_count(); ++way) {
    if (network.from(way) != node) continue;
    lines.insert(
        lines.end(),
        {"interface " + wire_of(way).name, "ip ospf network point-to-point",
         "ip ospf hello-interval 1", "ip ospf dead-interval 30", "ip ospf retransmit-interval 1",
         fmt::format("ip ospf cost {}", std::min<Length>(network.metric(way), UINT16_MAX)),
         fmt::format("ip ospf area {}", ospf_area_of(network, network.link(way))), "exit"});
  }
}

void add_bgp(const Topology& topology, NodeId node, Names& lines) {
  Names networks;
  for (size_t n = 0; n < topology.intents.size(); ++n) {
    if (std::ranges::count(topology.intents[n].egresses, node) > 0)
      networks.push_back("network " + lab_prefix(n));
  }
  lines.insert(lines.end(), {"router bgp 65000", "bgp router-id " + address_of(node),
                             "neighbor edge peer-group", "neighbor edge remote-as 65000",
                             "neighbor edge update-source lo", "neighbor edge timers connect 1"});
  for (NodeId other = 0; other < topology.network.nodes.size(); ++other) {
    if (other != node && has_host(topology, other))
      lines.push_back(fmt::format("neighbor {} peer-group edge", address_of(other)));
  }
  lines.insert(lines.end(), {"address-family ipv4 unicast", "neighbor edge next-hop-self force"});
  lines.insert(lines.end(), networks.begin(), networks.end());
}

}  // namespace

Wire wire_of(Way way) {
  return {fmt::format("link{}", way / 2), fmt::format("172.16.{}.{}/31", way >> 8, way & 0xFF),
          fmt::format("02:00:00:01:{:02x}:{:02x}", way >> 8, way & 0xFF)};
}

Wire site_of(NodeId node) { return {"site", fmt::format("100.64.{}.1/24", node), kLabMac}; }

std::string site_peer_of(NodeId node) { return fmt::format("100.64.{}.2", node); }

std::vector<Wire> wires_of(const Topology& topology, NodeId node) {
  std::vector<Wire> wires;
  for (Way way = 0; way < topology.network.way_count(); ++way) {
    if (topology.network.from(way) == node) wires.push_back(wire_of(way));
  }
  if (has_host(topology, node)) wires.push_back(site_of(node));
  return wires;
}

std::string braid_configuration(const Topology& topology, NodeId node, const std::string& socket) {
  v1::Node own;
  own.set_hash_seed(node + 1);
  own.set_pop_top_eli(true);
  own.add_addresses(address_of(node));
  if (const Capabilities& multipath = topology.network.nodes[node].multipath;
      multipath != Capabilities())
    write(multipath, *own.mutable_multipath());
  std::string text = fmt::format(
      "node: {}\n"
      "runtime: {{listen: 'unix:{}', buffers: 8191, eal: [--no-huge, --no-telemetry]}}\nports:\n",
      to_json(own, {"hash_seed", "pop_top_eli", "addresses", "multipath"}), socket);
  // What bypasses the queue is hidden from tcpdump.
  for (size_t n = 0; const Wire& wire : wires_of(topology, node)) {
    text += fmt::format(
        "- {{name: {0}, host_interface: {0}, mac: '{1}', device: "
        "'net_af_packet{2},iface={3},qdisc_bypass=0'}}\n",
        wire.name, wire.mac, n++, wire.veth());
  }
  return text;
}

uint32_t ospf_area_of(const Network& network, const Link& link) {
  constexpr uint32_t kFirstNamed = 1'000'000;
  if (link.area.size() < 7 && link.area.find_first_not_of("0123456789") == std::string::npos)
    return std::stoul("0" + link.area);
  return kFirstNamed +
         (std::ranges::find(network.links, link.area, &Link::area) - network.links.begin());
}

std::set<uint32_t> ospf_areas_of(const Network& network, NodeId node) {
  std::set<uint32_t> areas;
  for (const Link& link : network.links) {
    if (std::ranges::count(link.ends, node) > 0) areas.insert(ospf_area_of(network, link));
  }
  return areas;
}

bool has_mgmtd() { return std::filesystem::exists(kFrrFolder + "mgmtd"); }

Names frr_daemons(const Topology& topology, NodeId node, Signalling signalling) {
  Names daemons = {"zebra", signalling == Signalling::kRsvp ? "ospfd" : "isisd"};
  if (!has_host(topology, node)) return daemons;
  if (has_mgmtd()) daemons.insert(daemons.begin(), "mgmtd");
  daemons.emplace_back("staticd");
  if (signalling == Signalling::kFrr) daemons.emplace_back("bgpd");
  return daemons;
}

std::vector<std::string> frr_configuration(const Topology& topology, NodeId node,
                                           Signalling signalling) {
  Names lines = {"configure", "fpm address 127.0.0.1 port 2620"};
  for (size_t n = 0; n < topology.intents.size(); ++n) {
    if (std::ranges::count(topology.intents[n].egresses, node) > 0)
      lines.push_back(fmt::format("ip route {} {}", lab_prefix(n), site_peer_of(node)));
  }
  if (signalling == Signalling::kRsvp) {
    add_ospf(topology.network, node, lines);
    return lines;
  }
  add_isis(topology.network, node, lines);
  if (has_host(topology, node)) add_bgp(topology, node, lines);
  return lines;
}

}  // namespace braid::controller
