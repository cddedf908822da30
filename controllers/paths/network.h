// The network that tunnels are planned on.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <limits>
#include <string>
#include <vector>

namespace braid::controller {

using NodeId = uint32_t;
/// One direction of a link: twice the link's number, plus 1 from `b` to `a`.
using Way = uint32_t;
using Length = int64_t;
using Names = std::vector<std::string>;

inline constexpr double kUnlimited = std::numeric_limits<double>::infinity();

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

  /// Whether it refuses a junction that its capabilities or a link's cannot honour.
  bool checks_junctions() const { return capable && !legacy; }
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
};

struct Network {
  std::vector<Node> nodes;
  std::vector<Link> links;

  Way way_count() const { return static_cast<Way>(2 * links.size()); }
  const Link& link(Way way) const { return links[way / 2]; }
  NodeId from(Way way) const { return link(way).ends[way % 2]; }
  NodeId to(Way way) const { return link(way).ends[1 - way % 2]; }
  const Capabilities& multipath(Way way) const { return link(way).multipath[way % 2]; }
  const std::string& name(NodeId node) const { return nodes[node].name; }
};

/// Mb/s by way.
using Reservations = std::vector<double>;

}  // namespace braid::controller
