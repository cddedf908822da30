#include "controllers/reference/file/ted.h"

#include <arpa/inet.h>

#include <cmath>
#include <map>

#include "controllers/reference/proto/topology.pb.h"
#include "controllers/vty_socket.h"

namespace braid::controller {
namespace {

Ted::Edge edge_of(const Json::Value& given, Ted::Router from) {
  const Json::Value& attributes = given["edge-attributes"];
  Ted::Edge edge{.from = std::move(from),
                 .local = attributes["local-address"].asString(),
                 .remote = attributes["remote-address"].asString(),
                 .metric = attributes["te-metric"].asUInt(),
                 .groups = static_cast<uint32_t>(attributes["admin-group"].asInt64())};
  if (edge.metric == 0) edge.metric = std::max(given["metric"].asUInt(), 1U);
  // Bytes a second, in a float of 24 bits.
  for (const char* field : {"max-link-bandwidth", "max-resv-link-bandwidth"}) {
    if (const double bytes = attributes[field].asDouble(); bytes > 0)
      edge.bandwidth_mbps = std::max(std::round(bytes / 12'500) / 10, 0.1);
  }
  for (const Json::Value& group : attributes["srlgs"])
    edge.risks.push_back(group["srlg"].asString());
  const uint32_t label = given["segment-routing"][0]["adj-sid"].asUInt();
  if (label >= 16 && label < 1U << 20) edge.label = label;
  return edge;
}

/// IS-IS may leave a neighbour's address out. It is then the nearest that the neighbour has toward
/// this router.
std::string far_address(const Json::Value& edge, const Json::Value& edges) {
  const auto number = [](const Json::Value& of) {
    return ntohl(inet_addr(of["edge-attributes"]["local-address"].asString().c_str()));
  };
  const Json::Value* nearest = &Json::Value::nullSingleton();
  for (const Json::Value& back : edges) {
    if (back["local-vertex-id"] != edge["remote-vertex-id"] ||
        back["remote-vertex-id"] != edge["local-vertex-id"])
      continue;
    if (nearest->isNull() || (number(back) ^ number(edge)) < (number(*nearest) ^ number(edge)))
      nearest = &back;
  }
  return (*nearest)["edge-attributes"]["local-address"].asString();
}

/// A router that the file does not name is added to it.
std::string node_for(const Ted::Router& router, topology::File& file) {
  for (const topology::Node& node : file.nodes()) {
    if (node.router_id().empty() ? node.name() == router.hostname : node.router_id() == router.id)
      return node.name();
  }
  const bool has_name =
      !router.hostname.empty() &&
      std::ranges::count(file.nodes(), router.hostname, &topology::Node::name) == 0;
  topology::Node& node = *file.add_nodes();
  node.set_name(has_name ? router.hostname : router.id);
  node.set_router_id(router.id);
  node.set_foreign(true);
  return node.name();
}

void describe_link(const Ted::Edge& forth, const Ted::Edge& back, const topology::Ted& settings,
                   topology::Link& link) {
  link.set_name(std::string(kTedLinkPrefix) + forth.local);
  link.set_metric(forth.metric);
  link.set_b_metric(back.metric);
  if (const double least = std::min(forth.bandwidth_mbps, back.bandwidth_mbps); least != kUnlimited)
    link.set_bandwidth_mbps(least);
  for (int bit = 0; bit < 32; ++bit) {
    if (((forth.groups | back.groups) >> bit & 1) != 0)
      link.add_colors(bit < settings.colors_size() ? settings.colors(bit) : std::to_string(bit));
  }
  for (const Ted::Edge* edge : {&forth, &back})
    link.mutable_risks()->Add(edge->risks.begin(), edge->risks.end());
}

}  // namespace

Ted Ted::read(const std::string& vty) {
  constexpr time_t kPatienceSeconds = 2;
  const bool is_ospf = std::filesystem::path(vty).filename().string().starts_with("ospf");
  const Json::Value answer =
      VtySocket(vty, kPatienceSeconds)
          .json(is_ospf ? "show ip ospf mpls-te database" : "show isis mpls-te database");
  if (!answer.isObject() || !answer.isMember("ted"))
    throw std::runtime_error(vty +
                             ": it has no traffic-engineering database; configure `mpls-te on`");
  Ted ted;
  try {
    std::map<std::string, Router> routers;
    for (const Json::Value& vertex : answer["ted"]["vertices"]) {
      const std::string key = vertex["vertex-id"].asString();
      routers[key] = {vertex["name"].asString(), vertex.get("router-id", key).asString()};
    }
    for (const Json::Value& edge : answer["ted"]["edges"]) {
      const auto from = routers.find(edge["local-vertex-id"].asString());
      if (from == routers.end()) continue;
      std::string& remote = ted.edges.emplace_back(edge_of(edge, from->second)).remote;
      if (remote.empty()) remote = far_address(edge, answer["ted"]["edges"]);
    }
  } catch (const Json::Exception& error) {
    throw std::runtime_error(vty + ": its database cannot be read: " + error.what());
  }
  std::erase_if(ted.edges,
                [](const Edge& edge) { return edge.local.empty() || edge.remote.empty(); });
  std::ranges::sort(ted.edges, {}, &Edge::local);
  const auto repeated = std::ranges::unique(ted.edges, {}, &Edge::local);
  ted.edges.erase(repeated.begin(), repeated.end());
  return ted;
}

std::vector<std::array<std::string, 2>> Ted::add_to(topology::File& file) const {
  std::vector<std::array<std::string, 2>> addresses;
  for (const Edge& forth : edges) {
    const auto back = std::ranges::lower_bound(edges, forth.remote, {}, &Edge::local);
    if (forth.remote <= forth.local || back == edges.end() || back->local != forth.remote ||
        back->remote != forth.local || back->from == forth.from)
      continue;
    topology::Link& link = *file.add_links();
    link.set_a(node_for(forth.from, file));
    link.set_b(node_for(back->from, file));
    describe_link(forth, *back, file.ted(), link);
    const auto is_foreign = [&](const std::string& name) {
      return std::ranges::find(file.nodes(), name, &topology::Node::name)->foreign();
    };
    if (forth.label && is_foreign(link.a())) link.set_a_label(*forth.label);
    if (const auto label = back->label; label && is_foreign(link.b())) link.set_b_label(*label);
    addresses.push_back({forth.local, back->local});
  }
  return addresses;
}

}  // namespace braid::controller
