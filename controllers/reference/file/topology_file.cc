#include "controllers/reference/file/topology_file.h"

#include <fmt/core.h>

#include "common/files/message_reader.h"
#include "common/files/text_file.h"
#include "common/files/yaml_events.h"
#include "controllers/reference/file/readers.h"

namespace braid::controller {

TopologyFile::TopologyFile(const std::string& path, bool needs_apis)
    : content_(std::make_shared<topology::File>()) {
  const std::string text = read_text_file(path);
  const auto error = [&](size_t line, const char* reason) {
    return std::runtime_error(fmt::format("{}{}: {}", path == "-" ? "standard input" : path,
                                          line == 0 ? "" : fmt::format(":{}", line), reason));
  };
  try {
    read_message(text, *content_);
    check_owner("owner", content_->owner());
    require_range("preference", content_->preference(), 0, kMaxOwnerPreference);
    if (content_->has_preference() && is_default_owner(content_->owner()))
      throw Problem("preference", "it needs an owner other than the default one");
    const Topology checked = topology();
    for (const Node& node : checked.network.nodes) {
      if (needs_apis && node.api.empty())
        throw Problem("nodes", fmt::format("node {} needs an api", quote(node.name)));
    }
  } catch (const SyntaxError& wrong) {
    throw error(wrong.line, wrong.what());
  } catch (const Problem& problem) {
    throw error(find_line(text, *content_, problem.field()), problem.what());
  }
}

Topology TopologyFile::topology(const std::map<std::string, Advertised>& advertised) const {
  NodeNames names;
  Topology result{read_network(*content_, advertised, names)};
  result.intents = read_intents(*content_, result.network, names);
  return result;
}

ActingOwner TopologyFile::owner(const ActingOwner& command_line) const {
  const bool is_default =
      is_default_owner(command_line.name.empty() ? content_->owner() : command_line.name);
  if (is_default && command_line.preference)
    throw std::runtime_error("--preference: it needs an owner other than the default one");
  if (!command_line.name.empty() && !command_line.is(content_->owner())) return command_line;
  ActingOwner owner{content_->owner(), command_line.preference};
  if (!owner.preference && content_->has_preference()) owner.preference = content_->preference();
  return owner;
}

}  // namespace braid::controller
