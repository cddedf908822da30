// The lab's course of events.
#include <fmt/format.h>

#include "common/nearest.h"
#include "common/problem.h"
#include "common/process.h"
#include "controllers/lab/lab_command.h"
#include "controllers/lab/protocol_lab.h"
#include "controllers/lab/reporter.h"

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

class Experiment {
 public:
  Experiment(const LabOptions& options, Topology topology, ActingOwner owner)
      : options_(options), reporter_(options), lab_(std::move(topology), std::move(owner)) {
    reporter_.list_addresses(lab_.plan().network);
  }

  void measure() {
    constexpr uint32_t kHeavyTailedFlows = 2000;
    const Load load{options_.heavy_tailed ? kHeavyTailedFlows : options_.flows,
                    options_.heavy_tailed};
    const Plan& plan = lab_.plan();
    for (size_t n = 0; n < plan.tunnels.size(); ++n) {
      if (!plan.tunnels[n].problem.empty()) reporter_.fail(plan.tunnels[n].explanation());
      if (plan.tunnels[n].dag.junctions.empty()) continue;
      const Measurement measured = lab_.measure(n, load);
      reporter_.judge(plan, plan.tunnels[n], measured, load);
    }
  }

  void cut(const Link& link) {
    reporter_.note_cut(link.name);
    const std::vector<Measurement> results = lab_.cut(link);
    for (size_t n = 0; n < results.size(); ++n)
      reporter_.print(summary_of(lab_.plan(), lab_.plan().tunnels[n], results[n]));
  }

  void finish() {
    reporter_.save_picture();
    if (options_.stay) {
      std::string text = "\nThe nodes stay up until Ctrl-C:\n";
      for (const Node& node : lab_.plan().network.nodes)
        text += fmt::format("  braidctl --target {} show junctions   # {}\n", node.api, node.name);
      fmt::print(stderr, "{}", text);
      lab_.stay();
    }
    reporter_.throw_failures();
  }

 private:
  const LabOptions& options_;
  Reporter reporter_;
  Lab lab_;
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
  if (!options.signalling.empty()) {
    std::erase_if(topology.network.links, [](const Link& link) { return link.server.has_value(); });
    for (Link& link : topology.network.links) link.components = 0;
    for (Link& link : cuts) link.components = 0;
    return run_protocol_lab(options, file.content(), topology, cuts);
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
