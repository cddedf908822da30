#include "controllers/reference/file/topology_file.h"

#include <fmt/core.h>

#include <utility>

#include "common/files/checked_file.h"
#include "controllers/reference/file/readers.h"

namespace braid::controller {

TopologyFile::TopologyFile(const std::string& path, bool needs_apis)
    : content_(std::make_shared<topology::File>()) {
  read_checked_file(path, *content_, [&] {
    check_owner("owner", content_->owner());
    require_range("preference", content_->preference(), 0, kMaxOwnerPreference);
    if (content_->has_preference() && is_default_owner(content_->owner()))
      throw Problem("preference", "it needs an owner other than the default one");
    if (content_->has_ted() && !content_->links().empty())
      throw Problem("links", "they come from the ted");
    if (content_->has_ted() && content_->ted().vty().empty())
      throw Problem("ted.vty", "it is missing");
    const Topology checked = topology();
    for (const Node& node : checked.network.nodes) {
      if (needs_apis && node.api.empty() && !node.foreign)
        throw Problem("nodes", fmt::format("node {} needs an api", quote(node.name)));
    }
  });
}

Topology TopologyFile::topology(const std::map<std::string, Advertised>& advertised) const {
  NodeNames names;
  topology::File with_ted;
  std::vector<std::array<std::string, 2>> addresses;
  if (content_->has_ted()) {
    *with_ted.mutable_ted() = content_->ted();
    *with_ted.mutable_nodes() = content_->nodes();
    with_ted.set_plain_up_to_mbps(content_->plain_up_to_mbps());
    addresses = ted_.add_to(with_ted);
  }
  Topology result{read_network(content_->has_ted() ? with_ted : *content_, advertised, names)};
  for (size_t n = 0; n < addresses.size(); ++n) result.network.links[n].addresses = addresses[n];
  result.intents = read_intents(*content_, result.network, names);
  return result;
}

bool TopologyFile::follow_ted() {
  if (!content_->has_ted()) return false;
  const Ted before = std::exchange(ted_, Ted::read(content_->ted().vty()));
  if (ted_ == before) return false;
  try {
    topology();
  } catch (const Problem& problem) {
    ted_ = before;
    throw std::runtime_error(fmt::format("{}: {}", content_->ted().vty(), problem.what()));
  }
  return true;
}

void TopologyFile::succeed(const TopologyFile& before) {
  if (content_->ted().vty() == before.content_->ted().vty()) {
    ted_ = before.ted_;
  } else {
    follow_ted();
  }
  const auto fixed_parts = [](const Topology& all) {
    std::map<std::string, std::pair<std::string, std::string>> parts;
    for (const Intent& intent : all.intents) {
      const Carriage& carriage = intent.carriage;
      auto& [headers, ends] = parts[intent.name];
      if (carriage.is_ip())
        headers = fmt::format("{} {} {}", static_cast<int>(carriage.type), carriage.source,
                              carriage.destination);
      if (intent.advertisement)
        ends = all.network.name(intent.ingresses[0]) + "\n" + all.network.name(intent.egresses[0]);
    }
    return parts;
  };
  const auto old = fixed_parts(before.topology());
  for (const auto& [name, now] : fixed_parts(topology())) {
    const auto found = old.find(name);
    if (found == old.end()) continue;
    const auto& [headers, ends] = found->second;
    if (headers != now.first)
      throw std::runtime_error(
          name + ": an IP tunnel keeps its type and addresses; give the new one another name");
    if (!ends.empty() && !now.second.empty() && ends != now.second)
      throw std::runtime_error(
          name + ": a forwarding adjacency keeps its ends; give the new one another name");
  }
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
