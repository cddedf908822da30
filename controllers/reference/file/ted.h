// The network as FRR's traffic-engineering database has it.
#pragma once

#include <string>

#include "controllers/paths/network.h"

namespace braid::topology {
class File;
}

namespace braid::controller {

/// Those that the controller makes on the nodes have names that begin so.
inline constexpr std::string_view kTedLinkPrefix = "te-";

struct Ted {
  struct Router {
    std::string hostname;
    std::string id;

    auto operator<=>(const Router&) const = default;
  };
  /// One direction of a link.
  struct Edge {
    Router from;
    std::string local;
    std::string remote;
    uint32_t metric = 1;
    uint32_t groups = 0;
    double bandwidth_mbps = kUnlimited;
    std::optional<uint32_t> label;
    Names risks;

    bool operator==(const Edge&) const = default;
  };

  /// Throws std::runtime_error if the daemon does not answer, or has no such database.
  static Ted read(const std::string& vty);

  /// Adds a link for each pair of edges, and a foreign node for each router that the file lacks.
  /// Returns the addresses of each link's ends.
  std::vector<std::array<std::string, 2>> add_to(topology::File& file) const;

  bool operator==(const Ted&) const = default;

  std::vector<Edge> edges;  // by their local addresses
};

}  // namespace braid::controller
