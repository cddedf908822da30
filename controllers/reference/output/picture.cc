#include "controllers/reference/output/picture.h"

#include <fmt/core.h>

#include <fstream>
#include <set>

#include "common/process.h"

namespace braid::controller {
namespace {

/// For Graphviz's HTML-like labels.
std::string escaped(std::string_view text) {
  std::string result;
  for (const char letter : text) {
    const bool is_special = std::string_view("<>&\"").find(letter) != std::string_view::npos;
    result += is_special ? fmt::format("&#{};", int{letter}) : std::string(1, letter);
    if (letter == '\\') result += letter;
  }
  return result;
}

std::string node_style(const Dag& dag, NodeId node) {
  if (!dag.has(node)) return R"(color="#b8c0cc" fontcolor="#7a8494" fillcolor=white)";
  const Junction& junction = dag.junctions[dag.place(node)];
  return junction.ingress || junction.egress ? R"(fillcolor="#1f4e8c" fontcolor=white)" : "";
}

}  // namespace

void Picture::add(const std::string& title, const Network& network, const Tunnel& tunnel,
                  const std::map<Way, double>* measured) {
  constexpr size_t kMaxLinksAround = 60;  // beyond which the rest of the network hides the DAG
  const size_t cluster = count_++;
  std::set<NodeId> nodes;
  std::string body;
  const auto add_edge = [&](Way way, const std::string& style) {
    nodes.insert({network.from(way), network.to(way)});
    body += fmt::format("n{0}_{1} -> n{0}_{2} [{3}]\n", cluster, network.from(way), network.to(way),
                        style);
  };

  const std::map<Way, double> parts = tunnel.parts();
  for (const auto& [way, part] : parts) {
    std::string label = fmt::format("{:.1f}%", 100 * part);
    if (measured != nullptr) {
      label += fmt::format(R"(<br/><font color="#1b7a43">{:.1f}%</font>)",
                           measured->contains(way) ? 100 * measured->at(way) : 0);
    }
    if (network.link(way).server) label.insert(0, escaped(network.link(way).name) + "<br/>");
    add_edge(way, fmt::format("penwidth={:.2f} label=<{}>", 0.8 + 6 * part, label));
  }
  for (Way way = 0; way < network.way_count() && network.links.size() <= kMaxLinksAround;
       way += 2) {
    if (parts.contains(way) || parts.contains(way + 1) || network.link(way).server) continue;
    add_edge(way, network.link(way).up
                      ? R"(dir=none color="#b8c0cc" constraint=false)"
                      : R"(dir=none style=dashed color="#c0392b" fontcolor="#c0392b" label=cut)");
  }
  for (const NodeId node : nodes) {
    body += fmt::format("n{}_{} [label=<{}> {}]\n", cluster, node, escaped(network.name(node)),
                        node_style(tunnel.dag, node));
  }
  const char* legend =
      measured != nullptr ? R"(: planned and <font color="#1b7a43">measured</font>)" : "";
  // Graphviz stacks clusters from the bottom up.
  clusters_.insert(0, fmt::format("subgraph cluster{} {{\nlabel=<{}{}>\n{}}}\n", cluster,
                                  escaped(title), legend, body));
}

void Picture::save_as_svg(const std::string& path) const {
  const std::string graph = R"(digraph {
graph [rankdir=LR fontname=Helvetica fontsize=13 labeljust=l color="#d8dde5" nodesep=0.35 ranksep=0.4]
node [shape=circle style=filled fillcolor="#e8eff9" color="#1f4e8c" fontname=Helvetica width=0.4 margin=0.03]
edge [color="#4a7ab8" arrowsize=0.6 fontname=Helvetica fontsize=10]
)" + clusters_ + "}\n";
  Process dot({"dot", "-Tsvg"}, graph);
  if (dot.wait() != 0) throw std::runtime_error("Graphviz's dot failed: " + dot.errors());
  std::ofstream file(path);
  if (!(file << dot.output()).flush()) throw std::runtime_error("cannot write " + path);
}

}  // namespace braid::controller
