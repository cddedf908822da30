#include "controllers/lab/reporter.h"

#include <fmt/format.h>

#include "common/cli/table.h"
#include "common/files/message_writer.h"
#include "common/process.h"
#include "controllers/lab/node_config.h"

namespace braid::controller {
namespace {

void print_line(const std::string& text) {
  fmt::print("{}\n", text);
  std::fflush(stdout);
}

std::string as_text(const topology::Measurement& result, bool has_plan) {
  std::string text = fmt::format("\n{}: {} packets, {} lost, {} out of order", result.tunnel(),
                                 result.sent(), result.lost(), result.reordered());
  if (result.has_replanned_ms())
    return text + fmt::format(" across the cut; replanned in {:.0f} ms", result.replanned_ms());
  if (result.links().empty() && !result.cut().empty()) return text + " across the cut";
  if (result.one_flow()) text += "; as plain IP they are one flow, so the shares are not judged";
  if (!result.clients().empty())
    text += fmt::format("; from its {} clients at once", result.clients_size());
  if (result.has_passed_mbps())
    text += fmt::format("; {:.1f} of {:.1f} Mb/s passed the policer", result.passed_mbps(),
                        result.offered_mbps());
  const bool has_bundles = std::ranges::any_of(
      result.links(), [](const auto& line) { return !line.components().empty(); });
  const auto row = [&](Names cells) {
    if (!has_plan) cells.erase(cells.begin() + 3);
    return cells;
  };
  Table table(
      row({"LINK", "FROM", "TO", ">PLANNED", ">MEASURED", has_bundles ? "COMPONENTS" : ""}));
  for (const topology::Measurement::Part& line : result.links()) {
    Names components;
    for (const double part : line.components())
      components.push_back(fmt::format("{:.1f}%", 100 * part));
    table.add(
        row({line.link(), line.from(), line.to(), fmt::format("{:.2f}%", 100 * line.planned()),
             fmt::format("{:.2f}%", 100 * line.measured()),
             fmt::to_string(fmt::join(components, " "))}));
  }
  text += "\n" + table.text();
  text.pop_back();
  return text;
}

}  // namespace

void Reporter::say(const std::string& text) const {
  if (!options_.json) print_line(text);
}

void Reporter::list_addresses(const Network& network) const {
  if (!options_.trace) return;
  Table table({"NODE", "ADDRESS"});
  for (NodeId node = 0; node < network.nodes.size(); ++node)
    table.add({network.name(node), address_of(node)});
  fmt::print("\n{}", table.text());
}

void Reporter::note_cut(const std::string& link) {
  say("\nCutting " + link + " under traffic.");
  cuts_.push_back(link);
}

void Reporter::print(topology::Measurement result, bool has_plan) const {
  for (const std::string& link : cuts_) result.add_cut(link);
  print_line(options_.json ? to_json(result) : as_text(result, has_plan));
}

void Reporter::judge(const Plan& plan, const Tunnel& tunnel, const Measurement& measured,
                     const Load& load) {
  topology::Measurement result = summary_of(plan, tunnel, measured);
  add_parts(plan, tunnel, measured, result);
  print(result);
  for (const std::string& fault : faults_in(result, tunnel, measured, load)) fail(fault);
  const std::map<Way, double> parts = own_parts(plan, tunnel, measured);
  picture_.add(cuts_.empty()
                   ? tunnel.intent.name
                   : fmt::format("{} without {}", tunnel.intent.name, fmt::join(cuts_, ", ")),
               plan.network, tunnel, &parts);
  if (options_.trace && !tunnel.intent.carriage.is_ip()) trace(plan.network, tunnel);
}

void Reporter::trace(const Network& network, const Tunnel& tunnel) {
  for (const Junction& junction : tunnel.dag.junctions) {
    if (!junction.ingress) continue;
    const Node& node = network.nodes[junction.node];
    say(fmt::format("\nAt {}: braidctl trace --multipath --junction {}", node.name,
                    tunnel.intent.name));
    Process tracer({sibling_program("braidctl"), "--target", node.api, "trace", "--multipath",
                    "--junction", tunnel.intent.name});
    if (tracer.wait() != 0)
      fail(fmt::format("{}: the trace from {} failed", tunnel.intent.name, node.name));
    fmt::print("{}{}", tracer.output(), tracer.errors());
  }
}

void Reporter::save_picture() {
  if (!options_.svg.empty()) picture_.save_as_svg(options_.svg);
}

void Reporter::throw_failures() const {
  if (!failures_.empty()) throw std::runtime_error(fmt::to_string(fmt::join(failures_, "\n")));
}

}  // namespace braid::controller
