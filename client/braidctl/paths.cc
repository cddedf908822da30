#include "client/braidctl/paths.h"

#include <fmt/format.h>

#include <set>

#include "common/cli/table.h"
#include "common/files/message_writer.h"

namespace braid::ctl {
namespace {

std::string name_of_hop(const v1::TraceHop& hop) {
  if (!hop.echo().responder().empty()) return hop.echo().responder();
  return hop.expected_address().empty() ? "*" : "(" + hop.expected_address() + ")";
}

/// The bundle's component that leads to the hop.
std::string component_of(const v1::TraceHop& hop) {
  if (!hop.has_component_index()) return "";
  return hop.depth() == 1 ? hop.component() : fmt::format("#{}", hop.component_index());
}

std::string with_component(const std::string& text, const v1::TraceHop& hop) {
  return hop.has_component_index() ? fmt::format("{} via {}", text, component_of(hop)) : text;
}

std::string outcome_of(const v1::TraceHop& hop) {
  if (hop.end() == v1::PATH_END_NO_FLOW) return "no flow that was tried comes this way";
  if (hop.end() == v1::PATH_END_LIMIT) return "not probed: too many hops or requests";
  const v1::Echo& echo = hop.echo();
  if (hop.end() != v1::PATH_END_FAULT || echo.responder().empty()) return echo.meaning();
  return fmt::format("{}: {} (code {}, depth {})", echo.responder(), echo.meaning(),
                     echo.return_code(), echo.return_subcode());
}

}  // namespace

std::string Paths::line(const v1::TraceHop& hop) {
  const v1::Echo& echo = hop.echo();
  std::string text = fmt::format("{:2}  {}", hop.depth(), with_component(name_of_hop(hop), hop));
  if (!echo.responder().empty())
    text += fmt::format("  {:.3f} ms", static_cast<double>(echo.round_trip_us()) / 1000);
  if (!hop.labels().empty()) text += fmt::format("  [{}]", fmt::join(hop.labels(), " "));
  text += "  " + outcome_of(hop);
  return hop.best_effort_reason().empty()
             ? text
             : text + " (best effort: " + hop.best_effort_reason() + ")";
}

Paths::Path Paths::ends() const {
  Path last;
  for (const auto& [id, hop] : hops_) {
    if (hop.end() != v1::PATH_END_GOES_ON) last.push_back(&hop);
  }
  return last;
}

size_t Paths::reached() const {
  return std::ranges::count(ends(), v1::PATH_END_EGRESS, &v1::TraceHop::end);
}

Paths::Path Paths::path_to(const v1::TraceHop& end) const {
  Path path = {&end};
  while (path.front()->parent() != 0) path.insert(path.begin(), &hops_.at(path.front()->parent()));
  return path;
}

/// Silent hops with no address cannot be told to be the same.
std::string Paths::node_of(uint32_t id) const {
  if (id == 0) return "here";
  const std::string name = name_of_hop(hops_.at(id));
  return name == "*" ? fmt::format("*{}", id) : name;
}

std::vector<std::pair<Paths::Edge, size_t>> Paths::edges() const {
  std::map<Edge, std::pair<uint32_t, size_t>> found;
  for (const v1::TraceHop* end : ends()) {
    for (const v1::TraceHop* hop : path_to(*end)) {
      const Edge edge{
          node_of(hop->parent()), node_of(hop->id()),
          with_component(hop->labels().empty() ? "" : std::to_string(hop->labels(0)), *hop)};
      ++found.try_emplace(edge, hop->depth(), 0).first->second.second;
    }
  }
  std::vector<std::pair<Edge, size_t>> all;
  all.reserve(found.size());
  for (const auto& [edge, numbers] : found) all.emplace_back(edge, numbers.second);
  std::ranges::stable_sort(all, {}, [&](const auto& entry) { return found.at(entry.first).first; });
  return all;
}

std::string Paths::best_effort_notes() const {
  std::set<std::string> notes;
  for (const auto& [id, hop] : hops_) {
    if (!hop.best_effort_reason().empty())
      notes.insert(fmt::format("best effort after {}: {}, so paths may be missing\n",
                               name_of_hop(hops_.at(hop.parent())), hop.best_effort_reason()));
  }
  return fmt::format("{}", fmt::join(notes, ""));
}

std::string Paths::text() const {
  Table dag({"FROM", "TO", ">LABEL", ">PATHS"});
  for (const auto& [edge, count] : edges())
    dag.add({std::get<0>(edge), std::get<1>(edge), std::get<2>(edge), std::to_string(count)});
  Table paths({"LINK", ">ENTROPY", "DESTINATION", "HOPS", "RESULT"});
  for (const v1::TraceHop* end : ends()) {
    std::vector<std::string> names;
    for (const v1::TraceHop* hop : path_to(*end))
      names.push_back(hop->has_component_index()
                          ? fmt::format("[{}] {}", component_of(*hop), name_of_hop(*hop))
                          : name_of_hop(*hop));
    paths.add({end->link(), end->has_entropy() ? std::to_string(end->entropy()) : "",
               end->destination(), fmt::format("{}", fmt::join(names, " ")), outcome_of(*end)});
  }
  return fmt::format("{}\n{}\n{}{} of {} paths reach an egress\n", dag.text(), paths.text(),
                     best_effort_notes(), reached(), count());
}

std::string Paths::json() const {
  std::vector<std::string> paths;
  for (const v1::TraceHop* end : ends()) {
    std::vector<std::string> hops;
    for (const v1::TraceHop* hop : path_to(*end)) hops.push_back(to_json(*hop));
    paths.push_back(fmt::format(R"({{"hops": [{}]}})", fmt::join(hops, ", ")));
  }
  return fmt::format(R"({{"reached": {}, "best_effort": {}, "paths": [{}]}})", reached(),
                     !best_effort_notes().empty(), fmt::join(paths, ", "));
}

std::string Paths::dot() const {
  std::string text = "digraph trace {\n  rankdir=LR;\n  node [shape=box, style=rounded];\n";
  for (const auto& [edge, count] : edges())
    text += fmt::format("  \"{}\" -> \"{}\" [label=\"{}\"];\n", std::get<0>(edge),
                        std::get<1>(edge), std::get<2>(edge));
  std::set<std::string> marks;
  for (const v1::TraceHop* end : ends()) {
    const std::string node = node_of(end->id());
    marks.insert(
        end->end() == v1::PATH_END_EGRESS
            ? fmt::format("  \"{}\" [peripheries=2];\n", node)
            : fmt::format("  \"{}\" [color=red, xlabel=\"{}\"];\n", node, outcome_of(*end)));
  }
  return fmt::format("{}{}}}\n", text, fmt::join(marks, ""));
}

}  // namespace braid::ctl
