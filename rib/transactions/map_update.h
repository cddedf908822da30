#pragma once

#include <optional>
#include <vector>

#include "rib/model/packed.h"

namespace braid {

/// Edits to a map of objects that readers wait for. Many are made to a copy beforehand, which then
/// takes the map's place at once.
template <class Map>
struct MapUpdate {
  void prepare(const Map& map) {
    constexpr size_t kQuick = 20'000;
    if (edits.size() > std::max(kQuick, map.size() / 16)) edit(copy.emplace(map));
  }
  void apply(Map& map) { copy ? map.swap(*copy) : edit(map); }

  void edit(Map& map) const {
    for (const auto& [key, object] : edits) {
      if (object) map.insert_or_assign(map.end(), key, object);
      if (!object) map.erase(key);
    }
  }

  std::vector<std::pair<typename Map::key_type, Packed>> edits;  // an empty object erases
  std::optional<Map> copy;
};

}  // namespace braid
