#pragma once

#include <set>
#include <unordered_map>

#include "controllers/reference/run/node_session.h"

namespace braid::controller {

using Clock = std::chrono::steady_clock;
/// By tunnel and link.
using Bindings = std::map<std::pair<std::string, std::string>, v1::LabelBinding>;

/// An IP route into a junction, in a form that is quick to compare.
struct Steering {
  static Steering of(v1::IpRoute route) {
    route.clear_prefix();
    return {route.junction(), route.SerializeAsString()};
  }

  std::string tunnel;
  std::string form;
};

/// What a node is known to have of this owner's.
struct Installed {
  std::unordered_map<std::string, v1::Junction> junctions;
  std::unordered_map<std::string, v1::JunctionStatus> statuses;
  Bindings bindings;
  std::unordered_map<std::string, Steering> routes;                 // by prefix
  std::unordered_map<std::string, std::set<std::string>> prefixes;  // of those, by tunnel
  std::map<uint32_t, v1::LabelRoute> link_labels;
  std::map<std::string, v1::Link> links;

  /// The node has acknowledged it.
  void note(const v1::ApplyRequest& request);
  void add(const v1::Config& put);
  void forget(const std::string& tunnel);
  void erase_route(const std::string& prefix);
  const std::set<std::string>& prefixes_of(const std::string& tunnel) const;
  bool forwards_by(const std::string& tunnel, uint32_t version) const;
};

/// A node as the controller sees it.
struct Peer {
  enum class State : uint8_t { kUntried, kLost, kConnected, kClaimed };
  struct Refusal {
    std::string reason;
    Clock::time_point retry;
    /// If it was for want of bandwidth: the links of the refused junction.
    std::set<std::string> full_links;
  };

  bool is_reachable() const { return state >= State::kConnected; }
  /// Forgets what held only while the last connection lasted.
  void begin(State next) {
    state = next;
    installed = {};
    refusals.clear();
    suspects.clear();
    unanswered = 0;
  }

  State state = State::kUntried;
  uint64_t serial = 0;  // of the session, whose updates can outlive it
  uint64_t connection = 0;
  size_t unanswered = 0;
  LinkState link_state;
  Installed installed;
  /// The LABEL messages for it. They outlast a connection, since it may restart without them.
  Bindings offered;
  std::map<uint32_t, v1::LabelRoute> wanted_link_labels;
  std::map<std::string, v1::Link> wanted_links;
  // These three by tunnel.
  std::map<std::string, Refusal> refusals;
  std::set<std::string> pending;   // it may need something for them
  std::set<std::string> suspects;  // they were in a batch that it refused, and go one by one
  std::unique_ptr<NodeSession> session;
};

using Peers = std::map<std::string, Peer>;

inline size_t count_untried(const Peers& peers) {
  return std::ranges::count_if(
      peers, [](const auto& each) { return each.second.state == Peer::State::kUntried; });
}

inline bool same(const google::protobuf::Message& one, const google::protobuf::Message& other) {
  return one.SerializeAsString() == other.SerializeAsString();
}

template <class Map>
const Map::mapped_type* find(const Map& map, const typename Map::key_type& key) {
  const auto found = map.find(key);
  return found == map.end() ? nullptr : &found->second;
}

}  // namespace braid::controller
