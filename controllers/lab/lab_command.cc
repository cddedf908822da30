// The lab's course of events, and what it prints.
#include <fmt/format.h>

#include "common/cli/table.h"
#include "common/files/message_writer.h"
#include "common/nearest.h"
#include "common/problem.h"
#include "common/process.h"
#include "controllers/lab/frr_lab.h"
#include "controllers/lab/judge.h"
#include "controllers/lab/lab_command.h"
#include "controllers/lab/node_config.h"
#include "controllers/reference/output/picture.h"

namespace braid::controller {
namespace {

Link link_named(const Network& network, const std::string& name) {
  Nearest nearest(name);
  for (const Link& link : network.links) {
    if (link.server) continue;
    if (link.name == name) return link;
    nearest.consider(link.name);
  }
  throw std::runtime_error("--cut: there is no link " + quote(name) + nearest.hint());
}

std::string as_text(const topology::Measurement& result) {
  std::string text = fmt::format("\n{}: {} packets, {} lost, {} out of order", result.tunnel(),
                                 result.sent(), result.lost(), result.reordered());
  if (result.has_replanned_ms())
    return text + fmt::format(" across the cut; replanned in {:.0f} ms", result.replanned_ms());
  if (result.one_flow()) text += "; as plain IP they are one flow, so the shares are not judged";
  if (!result.clients().empty())
    text += fmt::format("; from its {} clients at once", result.clients_size());
  if (result.has_passed_mbps())
    text += fmt::format("; {:.1f} of {:.1f} Mb/s passed the policer", result.passed_mbps(),
                        result.offered_mbps());
  const bool has_bundles = std::ranges::any_of(
      result.links(), [](const auto& line) { return !line.components().empty(); });
  Table table({"LINK", "FROM", "TO", ">PLANNED", ">MEASURED", has_bundles ? "COMPONENTS" : ""});
  for (const topology::Measurement::Part& line : result.links()) {
    Names components;
    for (const double part : line.components())
      components.push_back(fmt::format("{:.1f}%", 100 * part));
    table.add({line.link(), line.from(), line.to(), fmt::format("{:.2f}%", 100 * line.planned()),
               fmt::format("{:.2f}%", 100 * line.measured()),
               fmt::to_string(fmt::join(components, " "))});
  }
  text += "\n" + table.text();
  text.pop_back();
  return text;
}

class Experiment {
 public:
  Experiment(const LabOptions& options, Topology topology, ActingOwner owner)
      : options_(options), lab_(std::move(topology), std::move(owner)) {
    if (!options.trace) return;
    const Network& network = lab_.plan().network;
    Table table({"NODE", "ADDRESS"});
    for (NodeId node = 0; node < network.nodes.size(); ++node)
      table.add({network.name(node), address_of(node)});
    fmt::print("\n{}", table.text());
  }

  void measure() {
    constexpr uint32_t kHeavyTailedFlows = 2000;
    const Load load{options_.heavy_tailed ? kHeavyTailedFlows : options_.flows,
                    options_.heavy_tailed};
    const Plan& plan = lab_.plan();
    for (size_t n = 0; n < plan.tunnels.size(); ++n) {
      if (!plan.tunnels[n].problem.empty()) failures_.push_back(plan.tunnels[n].explanation());
      if (plan.tunnels[n].dag.junctions.empty()) continue;
      const Measurement measured = lab_.measure(n, load);
      const Tunnel& tunnel = plan.tunnels[n];
      topology::Measurement result = summary(tunnel, measured);
      add_parts(plan, tunnel, measured, result);
      print(result);
      for (const std::string& fault : faults_in(result, tunnel, measured, load))
        failures_.push_back(fault);
      const std::map<Way, double> parts = own_parts(plan, tunnel, measured);
      picture_.add(cut_.empty()
                       ? tunnel.intent.name
                       : fmt::format("{} without {}", tunnel.intent.name, fmt::join(cut_, ", ")),
                   plan.network, tunnel, &parts);
      if (options_.trace && !tunnel.intent.carriage.is_ip()) trace(tunnel);
    }
  }

  void cut(const Link& link) {
    say("\nCutting " + link.name + " under traffic.");
    cut_.push_back(link.name);
    const std::vector<Measurement> results = lab_.cut(link);
    for (size_t n = 0; n < results.size(); ++n) print(summary(lab_.plan().tunnels[n], results[n]));
  }

  void finish() {
    if (!options_.svg.empty()) picture_.save_as_svg(options_.svg);
    if (options_.stay) {
      std::string text = "\nThe nodes stay up until Ctrl-C:\n";
      for (const Node& node : lab_.plan().network.nodes)
        text += fmt::format("  braidctl --target {} show junctions   # {}\n", node.api, node.name);
      fmt::print(stderr, "{}", text);
      lab_.stay();
    }
    if (!failures_.empty()) throw std::runtime_error(fmt::to_string(fmt::join(failures_, "\n")));
  }

 private:
  static void print_line(const std::string& text) {
    fmt::print("{}\n", text);
    std::fflush(stdout);
  }

  void say(const std::string& text) const {
    if (!options_.json) print_line(text);
  }

  void print(const topology::Measurement& result) const {
    print_line(options_.json ? to_json(result) : as_text(result));
  }

  topology::Measurement summary(const Tunnel& tunnel, const Measurement& measured) const {
    topology::Measurement result = summary_of(lab_.plan(), tunnel, measured);
    for (const std::string& link : cut_) result.add_cut(link);
    return result;
  }

  void trace(const Tunnel& tunnel) {
    for (const Junction& junction : tunnel.dag.junctions) {
      if (!junction.ingress) continue;
      const Node& node = lab_.plan().network.nodes[junction.node];
      say(fmt::format("\nAt {}: braidctl trace --multipath --junction {}", node.name,
                      tunnel.intent.name));
      Process tracer({sibling_program("braidctl"), "--target", node.api, "trace", "--multipath",
                      "--junction", tunnel.intent.name});
      if (tracer.wait() != 0)
        failures_.push_back(
            fmt::format("{}: the trace from {} failed", tunnel.intent.name, node.name));
      fmt::print("{}{}", tracer.output(), tracer.errors());
    }
  }

  const LabOptions& options_;
  Lab lab_;
  Picture picture_;
  Names cut_;
  Names failures_;
};

}  // namespace

void lab_command(const LabOptions& options, const ActingOwner& owner) {
  TopologyFile file(options.file);
  file.follow_ted();
  Topology topology = file.topology();
  // A Braid node plays each legacy one, and checks junctions against the capabilities that it gets.
  for (Node& node : topology.network.nodes) node.legacy = false;
  std::vector<Link> cuts;
  cuts.reserve(options.cuts.size());
  for (const std::string& name : options.cuts) cuts.push_back(link_named(topology.network, name));
  if (options.signalling == "frr") {
    std::erase_if(topology.network.links, [](const Link& link) { return link.server.has_value(); });
    for (Link& link : topology.network.links) link.components = 0;
    for (Link& link : cuts) link.components = 0;
    return run_frr_lab(options, topology, cuts);
  }
  if (const std::string problems = make_plan(topology).problems(); !problems.empty())
    throw std::runtime_error(problems);

  catch_interruptions();
  if (!options.json) {
    fmt::print("Starting {} daemons, joined by {} memif links.\n", topology.network.nodes.size(),
               topology.network.links.size());
    std::fflush(stdout);
  }
  Experiment experiment(options, std::move(topology), file.owner(owner));
  experiment.measure();
  for (const Link& link : cuts) {
    experiment.cut(link);
    experiment.measure();
  }
  experiment.finish();
}

}  // namespace braid::controller
