#pragma once

#include <map>

#include "braid/v1/config.pb.h"
#include "controllers/paths/planner.h"

namespace braid::controller {

/// The static labels that a node pops to send a packet over a link. Bridges and backups are stacks
/// of these, so they need no state of their own. Each link has a plain one, and one more for each
/// limit that a tunnel across it puts on the hash keys. A label stays the same when others come and
/// go, unless two names hash alike.
class LinkLabels {
 public:
  using Routes = std::map<uint32_t, v1::LabelRoute>;

  explicit LinkLabels(const Network& network);

  static bool is_one(uint32_t label) { return label - kFirstLinkLabel < kCount; }

  /// For each way but the first, top first.
  std::vector<uint32_t> stack_for(const NextHop& hop, const Intent& intent);

  /// Those that have been asked for, and the plain ones.
  const Routes& routes_of(NodeId node) const { return routes_[node]; }

 private:
  static constexpr uint32_t kCount = 65'536;

  uint32_t label_for(Way way, uint32_t oa_depth, bool forbids_ip);

  const Network& network_;
  std::vector<Routes> routes_;  // by node
  std::map<std::tuple<Way, uint32_t, bool>, uint32_t> labels_;
};

}  // namespace braid::controller
