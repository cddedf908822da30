#include <fmt/core.h>

#include "common/nearest.h"
#include "controllers/reference/file/multipath_messages.h"
#include "controllers/reference/file/readers.h"

namespace braid::controller {
namespace {

/// The draft's "Networks without Multipath Extensions". Unless told, a legacy node is taken to look
/// as deep as a Braid node.
Capabilities assumed(topology::Legacy legacy) {
  const bool spreads = legacy == topology::LEGACY_MULTIPATH;
  Capabilities result;
  result.ordered_aggregate = !spreads;
  result.enabled = result.ipv4 = result.ipv6 = spreads;
  result.default_to_multipath = result.default_to_ip = spreads;
  result.udp_ipv4 = result.udp_ipv6 = result.tcp_ipv4 = result.tcp_ipv6 = false;
  result.entropy_label = result.ip_optional = false;
  if (!spreads) result.max_depth = result.ip_depth = 0;
  return result;
}

Link read_link(const topology::Link& given, NodeNames& names) {
  check_name("a", given.a());
  check_name("b", given.b());
  if (given.a() == given.b()) throw Problem("b", "a link needs two nodes");
  Link link{.name = given.name().empty() ? given.a() + "-" + given.b() : given.name(),
            .ends = {names.add(given.a()), names.add(given.b())},
            .colors = {given.colors().begin(), given.colors().end()},
            .risks = {given.risks().begin(), given.risks().end()},
            .area = given.area()};
  if (given.has_metric()) link.metric = given.metric();
  require_range("metric", link.metric, 1, UINT32_MAX);
  if (given.has_bandwidth_mbps()) link.bandwidth_mbps = given.bandwidth_mbps();
  require_bandwidth("bandwidth_mbps", given.bandwidth_mbps());
  if (link.bandwidth_mbps == 0) throw Problem("bandwidth_mbps", "leave it out for no limit");
  check_multipath(given.multipath());
  if (given.has_b_metric()) {
    require_range("b_metric", given.b_metric(), 1, UINT32_MAX);
    link.metric_back = given.b_metric();
  }
  if (given.has_a_label()) require_label("a_label", link.labels[0].emplace(given.a_label()));
  if (given.has_b_label()) require_label("b_label", link.labels[1].emplace(given.b_label()));
  link.components = given.components();
  if (link.components != 0) require_range("components", link.components, 2, 8);
  link.adaptive = given.balance() == v1::BALANCE_ADAPTIVE;
  if (given.balance() != v1::BALANCE_WEIGHTED && (!link.adaptive || link.components == 0))
    throw Problem("balance", "it is weighted, or for a link with components adaptive");
  return link;
}

void read_node(const topology::Node& given, Node& node) {
  node.api = given.api().starts_with('/') ? "unix:" + given.api() : given.api();
  node.foreign = given.foreign();
  node.capable = !given.incapable() && !node.foreign;
  if (node.foreign && !node.api.empty()) throw Problem("api", "a foreign node has none");
  if (given.has_label()) require_label("label", node.label.emplace(given.label()));
  node.legacy = given.legacy() != topology::LEGACY_NONE;
  node.risks = {given.risks().begin(), given.risks().end()};
  node.tie_breaking = static_cast<TieBreaking>(given.tie_breaking());
  for (const int method : given.lacks()) node.lacks.push_back(static_cast<TieBreaking>(method));
  check_multipath(given.multipath());
}

/// Of a node, or with `link` of what it sends there.
Capabilities capabilities_of(const topology::File& file, const topology::Node& node,
                             const Advertised& advertised, const Link* link) {
  Capabilities base = advertised.node;
  if (node.legacy() != topology::LEGACY_NONE) {
    if (link != nullptr && link->bandwidth_mbps <= file.plain_up_to_mbps())
      return assumed(topology::LEGACY_ORDERED);
    base = assumed(node.legacy());
  } else if (link != nullptr && advertised.links.contains(link->name)) {
    base = advertised.links.at(link->name);
  }
  return overlaid(base, node.multipath());
}

}  // namespace

NodeId NodeNames::find(const std::string& field, const std::string& name) const {
  if (const auto found = ids_.find(name); found != ids_.end()) return found->second;
  if (name.empty()) throw Problem(field, "it is missing");
  Nearest nearest(name);
  for (const auto& [known, id] : ids_) nearest.consider(known);
  throw Problem(field, fmt::format("no link has the node {}{}", quote(name), nearest.hint()));
}

void check_multipath(const v1::Multipath& settings) {
  require_range("multipath.max_depth", settings.max_depth(), 0, 255);
  require_range("multipath.ip_depth", settings.ip_depth(), 0, 255);
  require_rate("multipath.largest_microflow_mbps", settings.largest_microflow_mbps());
}

void require_label(const std::string& field, uint32_t label) {
  require_range(field, label, 16, (1U << 20) - 1);
}

void require_new(std::set<std::string>& known, const std::string& field, const std::string& name) {
  check_name(field, name);
  if (!known.insert(name).second) throw Problem(field, quote(name) + " is given twice");
}

Network read_network(const topology::File& file,
                     const std::map<std::string, Advertised>& advertised, NodeNames& names) {
  if (file.links().empty() && !file.has_ted()) throw Problem("links", "there are none");
  require_bandwidth("plain_up_to_mbps", file.plain_up_to_mbps());
  Network network{.is_learnt = file.has_ted()};
  // A router can be missing from the database for a while.
  for (const topology::Node& given : file.nodes()) {
    if (file.has_ted() && names.add(given.name()) == network.nodes.size())
      network.nodes.push_back({given.name()});
  }
  std::set<std::string> known;
  check_each("links", file.links(), [&](const topology::Link& given) {
    const Link& link = network.links.emplace_back(read_link(given, names));
    require_new(known, "name", link.name);
    if (link.ends[0] == network.nodes.size()) network.nodes.push_back({given.a()});
    if (link.ends[1] == network.nodes.size()) network.nodes.push_back({given.b()});
  });

  known.clear();
  std::vector<const topology::Node*> settings(network.nodes.size(),
                                              &topology::Node::default_instance());
  check_each("nodes", file.nodes(), [&](const topology::Node& given) {
    require_new(known, "name", given.name());
    const NodeId id = names.find("name", given.name());
    settings[id] = &given;
    read_node(given, network.nodes[id]);
  });

  const Advertised nothing;
  const auto of = [&](NodeId node, const Link* link) {
    const auto found = advertised.find(network.name(node));
    return capabilities_of(file, *settings[node],
                           found == advertised.end() ? nothing : found->second, link);
  };
  for (NodeId id = 0; id < network.nodes.size(); ++id) {
    Node& node = network.nodes[id];
    node.multipath = of(id, nullptr);
    // A Braid node that spreads nothing has the capability off, and still pops the label.
    node.accepts_entropy_labels =
        settings[id]->has_accepts_entropy_labels()
            ? settings[id]->accepts_entropy_labels()
            : node.multipath.entropy_label || (!node.multipath.enabled && !node.legacy);
  }
  for (Way way = 0; way < network.way_count(); ++way) {
    network.links[way / 2].multipath[way % 2] =
        overlaid(of(network.from(way), &network.link(way)),
                 file.links(static_cast<int>(way / 2)).multipath());
  }
  return network;
}

}  // namespace braid::controller
