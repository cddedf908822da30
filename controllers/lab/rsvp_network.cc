#include "controllers/lab/rsvp_network.h"

#include <cmath>
#include <fstream>
#include <thread>

#include "common/files/message_reader.h"
#include "common/files/message_writer.h"
#include "controllers/lab/flows.h"
#include "controllers/lab/node_config.h"
#include "controllers/reference/file/multipath_messages.h"

namespace braid::controller {
namespace {

/// Its output. Throws what it complains of.
std::string run_rsvp(Names words, std::string_view input = {}) {
  words.insert(words.begin(), sibling_program("braid-rsvp"));
  Process process(std::move(words), input);
  if (process.wait() != 0)
    throw std::runtime_error(process.errors().substr(0, process.errors().find('\n')));
  return process.output();
}

signalling::Status shown(const Routers& routers, NodeId node, const char* subject) {
  signalling::Status status;
  read_message(run_rsvp({"--socket", routers.rsvp_socket_of(node), "show", "--json", subject}),
               status);
  return status;
}

/// `problem` is empty once all is well.
void await(Routers& routers, const std::function<std::string()>& problem) {
  const auto end = std::chrono::steady_clock::now() + std::chrono::minutes(2);
  for (std::string found; !(found = problem()).empty();) {
    if (std::chrono::steady_clock::now() > end) throw std::runtime_error(found);
    routers.require_running();
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
  }
}

void add_new(const Names& more, Names& all) {
  for (const std::string& name : more) {
    if (std::ranges::count(all, name) == 0) all.push_back(name);
  }
}

}  // namespace

RsvpNetwork::RsvpNetwork(const topology::File& file, Topology topology)
    : file_(file), topology_(std::move(topology)) {
  for (const Node& node : topology_.network.nodes) {
    if (!node.capable)
      throw std::runtime_error(node.name +
                               " is incapable, and with --signalling rsvp all nodes signal");
    add_new(node.risks, risks_);
  }
  for (const Link& link : topology_.network.links) {
    add_new(link.colors, colors_);
    add_new(link.risks, risks_);
  }
  for (Intent& intent : topology_.intents) {
    add_new(intent.include, colors_);
    add_new(intent.exclude, colors_);
    if (intent.carriage.police)
      throw std::runtime_error(intent.name +
                               ": only the lab without --signalling measures a policer");
    if (intent.form != Form::kDag) continue;
    intent.form = usual_sub_lsps(intent.bandwidth_mbps);
    intent.split_bandwidth = true;
  }
  for (const Intent& intent : topology_.intents) {
    try {
      run_rsvp({"check", "-"}, file_of(intent.ingresses[0], topology_.intents.size()));
    } catch (const std::runtime_error& error) {
      const std::string text = error.what();
      const size_t field = text.find(": ", text.find("standard input"));
      throw std::runtime_error("--signalling rsvp: " +
                               (field == std::string::npos ? text : text.substr(field + 2)));
    }
  }
  if (const std::string problems = make_plan(topology_).problems(); !problems.empty())
    throw std::runtime_error(problems);
}

uint32_t RsvpNetwork::number_of_risk(const std::string& name) const {
  return std::ranges::find(risks_, name) - risks_.begin() + 1;
}

void RsvpNetwork::add_interface(Way way, signalling::File& file) const {
  const Network& network = topology_.network;
  const Link& link = network.link(way);
  signalling::Interface& interface = *file.add_interfaces();
  interface.set_name(wire_of(way).name);
  interface.set_metric(network.metric(way));
  if (link.bandwidth_mbps != kUnlimited) interface.set_bandwidth_mbps(link.bandwidth_mbps);
  interface.mutable_colors()->Add(link.colors.begin(), link.colors.end());
  for (const std::string& risk : link.risks) interface.add_risks(number_of_risk(risk));
  if (network.multipath(way) != network.nodes[network.from(way)].multipath)
    write(network.multipath(way), *interface.mutable_multipath());
}

std::string RsvpNetwork::file_of(NodeId node, size_t tunnels) const {
  const Network& network = topology_.network;
  signalling::File file;
  file.set_router_id(address_of(node));
  file.mutable_ospf()->set_api("127.0.0.1:2607");
  file.mutable_colors()->Add(colors_.begin(), colors_.end());
  file.set_tie_breaking(static_cast<topology::TieBreaking>(network.nodes[node].tie_breaking));
  for (const TieBreaking method : network.nodes[node].lacks)
    file.add_lacks(static_cast<topology::TieBreaking>(method));
  for (Way way = 0; way < network.way_count(); ++way) {
    if (network.from(way) == node) add_interface(way, file);
  }
  for (NodeId each = 0; each < network.nodes.size(); ++each) {
    topology::Node& named = *file.add_nodes();
    named.set_name(network.name(each));
    named.set_router_id(address_of(each));
    for (const std::string& risk : network.nodes[each].risks)
      named.add_risks(std::to_string(number_of_risk(risk)));
  }
  size_t number = 0;
  const auto add_all = [&](const auto& given, auto& to) {
    for (auto tunnel : given) {
      if (number == tunnels) return;
      tunnel.clear_prefixes();
      tunnel.add_prefixes(lab_prefix(number++));
      for (std::string& risk : *tunnel.mutable_exclude_risks())
        risk = std::to_string(number_of_risk(risk));
      to.Add(std::move(tunnel));
    }
  };
  add_all(file_.dags(), *file.mutable_dags());
  add_all(file_.lsps(), *file.mutable_lsps());
  DocumentWriter writer(Syntax::kYaml);
  const std::string text = writer.add(file);
  return text + writer.finish();
}

/// Whether each router knows every link of its areas, with what is reserved there.
bool RsvpNetwork::is_flooded(const Routers& routers) const {
  const Network& network = topology_.network;
  std::map<std::string, double> unreserved;
  for (NodeId node = 0; node < network.nodes.size(); ++node) {
    const signalling::Status status = shown(routers, node, "interfaces");
    for (const signalling::InterfaceStatus& each : status.interfaces())
      unreserved[each.address()] = each.bandwidth_mbps() - each.reserved_mbps();
  }
  const auto is_current = [&](const signalling::TeLink& link) {
    return !link.legacy() && (link.unreserved_mbps().empty() ||
                              std::abs(*link.unreserved_mbps().rbegin() -
                                       unreserved[link.local()]) <= link.bandwidth_mbps() * 1e-4);
  };
  for (NodeId node = 0; node < network.nodes.size(); ++node) {
    const std::set<uint32_t> areas = ospf_areas_of(network, node);
    const auto is_seen = [&](const Link& link) {
      return areas.contains(ospf_area_of(network, link));
    };
    const signalling::Status status = shown(routers, node, "database");
    if (status.database_size() != 2 * std::ranges::count_if(network.links, is_seen) ||
        !std::ranges::all_of(status.database(), is_current))
      return false;
  }
  return true;
}

void RsvpNetwork::signal(Routers& routers) {
  const auto write_file = [&](NodeId node, size_t tunnels) {
    const std::string path = routers.folder_of(node) + "/rsvp.yaml";
    std::ofstream(path) << file_of(node, tunnels);
    return path;
  };
  for (NodeId node = 0; node < topology_.network.nodes.size(); ++node)
    routers.start_rsvp(node, write_file(node, 0));
  for (size_t n = 0; n < topology_.intents.size(); ++n) {
    await(routers, [&]() -> std::string {
      try {
        return is_flooded(routers) ? "" : "OSPF has not flooded every link";
      } catch (const std::runtime_error& error) {
        return error.what();
      }
    });
    const NodeId ingress = topology_.intents[n].ingresses[0];
    write_file(ingress, n + 1);
    run_rsvp({"--socket", routers.rsvp_socket_of(ingress), "reload"});
    await(routers, [&] { return problem_of(n, routers); });
  }
}

void RsvpNetwork::note_cut(const Link& link) {
  std::ranges::find(topology_.network.links, link.name, &Link::name)->up = false;
  // An LSP that was not on the link stays, and one that was finds all the others in place.
  for (Intent& intent : topology_.intents) intent.tie_breaking = TieBreaking::kRandom;
  for (Node& node : topology_.network.nodes) node.tie_breaking = TieBreaking::kRandom;
}

std::string RsvpNetwork::problem_of(size_t tunnel, const Routers& routers) const {
  const Intent& intent = topology_.intents[tunnel];
  const signalling::Status status = shown(routers, intent.ingresses[0], "tunnels");
  const auto found = std::ranges::find(status.tunnels(), intent.name, &signalling::Tunnel::name);
  if (found != status.tunnels().end() && found->up()) return "";
  return intent.name + " is down: " + (found == status.tunnels().end() ? "" : found->reason());
}

Plan RsvpNetwork::plan_like(size_t tunnel, const std::map<Way, double>& measured,
                            const Routers& routers) {
  constexpr uint64_t kSeeds = 1000;
  for (NodeId node = 0; node < topology_.network.nodes.size(); ++node)
    topology_.network.nodes[node].api = routers.api_of(node);
  Intent& intent = topology_.intents[tunnel];
  const auto is_measured = [&](const auto& part) { return measured.contains(part.first); };
  for (intent.seed = 0;; ++intent.seed) {
    Plan plan = make_plan(topology_);
    if (intent.form != Form::kSinglePath || intent.seed == kSeeds ||
        std::ranges::all_of(plan.tunnels[tunnel].parts(), is_measured))
      return plan;
  }
}

}  // namespace braid::controller
