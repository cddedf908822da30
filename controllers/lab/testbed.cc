#include "controllers/lab/testbed.h"

#include <fmt/core.h>

#include "client/node_client.h"
#include "common/files/message_writer.h"
#include "common/process.h"
#include "controllers/lab/flows.h"
#include "controllers/lab/node_config.h"

namespace braid::controller {
namespace {

constexpr size_t kMaxLabNodes = 64;
constexpr size_t kMaxLabTunnels = 65'536;

std::string as_yaml(const v1::Config& config) {
  DocumentWriter writer(Syntax::kYaml);
  const std::string text = writer.add(config);
  return text + writer.finish();
}

/// The node's name where that makes a short and harmless one.
std::string socket_name(const std::string& name, NodeId node) {
  const auto is_plain = [](unsigned char letter) { return std::isalnum(letter) || letter == '-'; };
  const bool fits = name.size() <= 24 && std::ranges::all_of(name, is_plain);
  return (fits ? name : fmt::format("node_{}", node)) + ".sock";
}

}  // namespace

struct Testbed::Daemon {
  /// DPDK makes a folder of its own under RUNTIME_DIRECTORY.
  Daemon(const v1::Config& config, const std::string& folder)
      : process({sibling_program("braid"), "run", "-"}, as_yaml(config),
                {"RUNTIME_DIRECTORY=" + folder}),
        address(config.runtime().listen(0)),
        client(address) {}

  Process process;
  std::string address;
  NodeClient client;
};

Testbed::Testbed(Topology topology) : topology_(std::move(topology)) {
  std::vector<Node>& nodes = topology_.network.nodes;
  if (nodes.size() > kMaxLabNodes || topology_.intents.size() > kMaxLabTunnels) {
    throw std::runtime_error(
        fmt::format("a lab has at most {} nodes and {} tunnels", kMaxLabNodes, kMaxLabTunnels));
  }
  topology_.network.is_learnt = false;
  for (Link& link : topology_.network.links) link.addresses = {};
  for (size_t n = 0; n < topology_.intents.size(); ++n)
    topology_.intents[n].prefixes = {lab_prefix(n)};
  for (NodeId node = 0; node < nodes.size(); ++node) {
    nodes[node].api = fmt::format("unix:{}/{}", folder_.path, socket_name(nodes[node].name, node));
    daemons_.push_back(
        std::make_unique<Daemon>(lab_config(topology_, node, folder_.path), folder_.path));
  }
}

/// All stop before any ends, since DPDK's memif can crash when its peer goes.
Testbed::~Testbed() {
  for (const auto& daemon : daemons_) daemon->process.freeze();
}

void Testbed::require_running() {
  for (NodeId node = 0; node < daemons_.size(); ++node) {
    Process& process = daemons_[node]->process;
    if (process.is_running()) continue;
    throw std::runtime_error(fmt::format("node {} has ended with status {}:\n{}",
                                         topology_.network.name(node), process.wait(),
                                         process.errors()));
  }
}

bool Testbed::do_all_answer() {
  try {
    for (const auto& daemon : daemons_) NodeClient(daemon->address).status();
    return true;
  } catch (const CallError&) {
    return false;
  }
}

void Testbed::attach_hosts() {
  for (NodeId node = 0; node < daemons_.size(); ++node) {
    if (has_host(topology_, node)) hosts_.try_emplace(node, host_socket(folder_.path, node));
  }
}

bool Testbed::are_links_up() {
  const auto is_up = [](const v1::LinkCounters& link) {
    return link.up() && std::ranges::all_of(link.components(), &v1::LinkCounters::up);
  };
  return std::ranges::all_of(daemons_, [&](const auto& daemon) {
    const v1::Counters counters = daemon->client.counters();
    return std::ranges::all_of(counters.links(), is_up);
  });
}

void Testbed::cut(const Link& link) {
  v1::ApplyRequest request;
  for (const std::string& name : port_names(topology_.network, link)) {
    v1::Port& port = *request.mutable_put()->add_ports();
    port.set_name(name);
    port.set_shutdown(true);
  }
  for (const NodeId end : link.ends) daemons_[end]->client.apply(request);
}

void Testbed::route(const Network& network) {
  const std::vector<v1::Config> routes = routes_between_nodes(network);
  for (NodeId node = 0; node < daemons_.size(); ++node) {
    v1::ApplyRequest request;
    *request.mutable_put() = routes[node];
    daemons_[node]->client.apply(request);
  }
}

FramesByWay Testbed::frames_sent() {
  const Network& network = topology_.network;
  FramesByWay frames(network.way_count());
  for (NodeId node = 0; node < daemons_.size(); ++node) {
    const v1::Counters counters = daemons_[node]->client.counters();
    for (const v1::LinkCounters& counted : counters.links()) {
      const auto link = std::ranges::find(network.links, counted.name(), &Link::name);
      if (link == network.links.end()) continue;
      auto& own = frames[2 * (link - network.links.begin()) + (link->ends[0] == node ? 0 : 1)];
      for (const v1::LinkCounters& component : counted.components())
        own.push_back(component.packets());
      if (own.empty()) own.push_back(counted.packets());
    }
  }
  return frames;
}

uint64_t Testbed::frames_dropped(const std::string& reason) {
  uint64_t frames = 0;
  for (const auto& daemon : daemons_) {
    const v1::Counters counters = daemon->client.counters();
    for (const auto& drops : counters.drops())
      frames += reason.empty() || drops.first == reason ? drops.second : 0;
  }
  return frames;
}

}  // namespace braid::controller
