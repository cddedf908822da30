// The network that tunnels are planned on.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <vector>

namespace braid::controller {

using NodeId = uint32_t;
/// One direction of a link: twice the link's number, plus 1 from `b` to `a`.
using Way = uint32_t;
using Length = int64_t;
using Names = std::vector<std::string>;

inline constexpr double kUnlimited = std::numeric_limits<double>::infinity();

/// The controller's own labels for links begin here, just below those that nodes allocate by
/// default.
inline constexpr uint32_t kFirstLinkLabel = 917'504;

inline bool overlap(const Names& some, const Names& others) {
  return std::ranges::find_first_of(some, others) != some.end();
}

/// draft-villamizar-mpls-multipath-extn-00 §2.1. The defaults are a Braid node's.
struct Capabilities {
  bool ordered_aggregate = true;
  bool enabled = true;
  bool ipv4 = true;
  bool ipv6 = true;
  bool udp_ipv4 = true;
  bool udp_ipv6 = true;
  bool tcp_ipv4 = true;
  bool tcp_ipv6 = true;
  bool default_to_multipath = true;
  bool default_to_ip = true;
  bool entropy_label = true;
  bool ip_optional = true;
  uint32_t max_depth = 16;
  uint32_t ip_depth = 16;
  double largest_microflow_mbps = kUnlimited;

  bool operator==(const Capabilities&) const = default;
};

enum class TieBreaking : uint8_t { kRandom, kLeastFill, kMostFill };

struct Node {
  std::string name;
  std::string api;
  bool capable = true;  // of holding a junction
  bool reachable = true;
  Names risks;
  Capabilities multipath;
  TieBreaking tie_breaking = TieBreaking::kRandom;
  std::vector<TieBreaking> lacks;
  bool legacy = false;
  bool accepts_entropy_labels = true;  // as an egress
  bool foreign = false;                // the controller does not talk to it
  std::optional<uint32_t> label;       // that leads to it from a foreign neighbour

  /// Whether it refuses a junction that its capabilities or a link's cannot honour.
  bool checks_junctions() const { return capable && !legacy; }
};

/// What a link has if it is a tunnel (RFC 4206). It runs from `a` to `b` only.
struct Server {
  size_t tunnel = 0;
  Names colors;                 // that some link under it has
  std::vector<uint32_t> links;  // under it, at any depth
  std::vector<Way> vital_ways;  // these two: on all its paths
  std::vector<NodeId> vital_nodes;
  uint32_t nesting = 1;
  bool is_limited = false;  // some link under it has a bandwidth

  bool operator==(const Server&) const = default;
};

struct Link {
  std::string name;
  std::array<NodeId, 2> ends{};
  Length metric = 1;
  double bandwidth_mbps = kUnlimited;
  Names colors;
  Names risks;
  std::string area;
  std::array<Capabilities, 2> multipath{};  // by the end that sends
  bool up = true;
  std::optional<Length> metric_back;                // from `b`, if that differs
  std::array<std::optional<uint32_t>, 2> labels{};  // that each end has for it, from elsewhere
  std::array<std::string, 2> addresses{};           // if the controller is to make it on the nodes
  std::optional<Server> server;
  // For the lab.
  uint32_t components = 0;
  bool adaptive = false;
};

struct Network {
  std::vector<Node> nodes;
  std::vector<Link> links;
  bool is_learnt = false;  // from a database, so that the controller makes the links on the nodes

  Way way_count() const { return static_cast<Way>(2 * links.size()); }
  const Link& link(Way way) const { return links[way / 2]; }
  NodeId from(Way way) const { return link(way).ends[way % 2]; }
  NodeId to(Way way) const { return link(way).ends[1 - way % 2]; }
  Length metric(Way way) const {
    return way % 2 == 1 ? link(way).metric_back.value_or(link(way).metric) : link(way).metric;
  }
  /// One that is not the controller's, and makes the sender take the way.
  std::optional<uint32_t> given_label(Way way) const {
    const std::optional<uint32_t>& own = link(way).labels[way % 2];
    return own || !nodes[from(way)].foreign ? own : nodes[to(way)].label;
  }
  const Capabilities& multipath(Way way) const { return link(way).multipath[way % 2]; }
  const std::string& name(NodeId node) const { return nodes[node].name; }
};

/// Mb/s by way.
using Reservations = std::vector<double>;

}  // namespace braid::controller
