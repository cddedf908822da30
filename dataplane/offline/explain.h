#pragma once

#include <optional>
#include <string>
#include <vector>

#include "pipelines/burst/drop.h"
#include "pipelines/burst/punt.h"
#include "pipelines/tables/tables.h"

namespace braid {

struct Explanation {
  struct Key {
    std::string name;
    std::string value;
  };

  Cell route{};                // the one that forwards, after any pops
  std::optional<Label> label;  // if that led to it
  std::optional<VrfId> vrf;    // if there was an IP lookup
  std::vector<Key> keys;
  uint32_t hash = 0;
  Punt punt = Punt::kNone;
  std::optional<Drop> drop;  // or else:
  uint32_t next_hop = 0;
  LinkId link{};
  LinkId tunnel_adjacency{};    // if it goes through a tunnel, whose headers the rest leaves out
  std::vector<LinkId> servers;  // the forwarding adjacencies on the way to `link`
  PortId exit{};                // the link's port, or a member of it
  uint8_t queue = 0;
  std::vector<Entry> stack;
  Be16 ethertype{0};
  std::optional<uint8_t> ip_ttl;
  std::vector<uint8_t> frame;
};

/// Runs one frame through the workers' stages. Nothing is sent, counted or policed.
Explanation explain(Bytes frame, PortId port, const Tables& tables);

}  // namespace braid
