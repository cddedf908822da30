#pragma once

#include <optional>
#include <string>
#include <vector>

#include "pipelines/drop.h"
#include "pipelines/tables/tables.h"

namespace braid {

struct Explanation {
  struct Key {
    std::string name;
    std::string value;
  };

  std::optional<Label> route;  // the one that forwards, after any pops
  std::vector<Key> keys;
  uint32_t hash = 0;
  std::optional<Drop> drop;  // or else:
  uint32_t next_hop = 0;
  LinkId link{};
  uint8_t queue = 0;
  std::vector<Entry> stack;
  Be16 ethertype{0};
  std::vector<uint8_t> frame;
};

/// Runs one frame through the workers' stages. Nothing is sent or counted.
Explanation explain(Bytes frame, PortId port, const Tables& tables);

}  // namespace braid
