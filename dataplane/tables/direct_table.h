#pragma once

#include <absl/container/flat_hash_map.h>

#include "dataplane/tables/huge_array.h"
#include "dataplane/tables/id_pool.h"
#include "pipelines/tables/prefixes.h"

namespace braid {

/// Writes the table of direct.h. Unlike rte_lpm, which searches a list of its rules for each
/// change, it has none: the caller knows the prefixes.
class DirectTable {
 public:
  /// A /24 with longer prefixes that finds no group leads to PrefixId::kNone, and so to the hash.
  static constexpr uint32_t kMaxGroups = 65536;

  struct Match {
    PrefixId id{};
    uint8_t length = 0;
  };

  DirectTable();

  const direct::Slot* get() const { return slots_.data(); }

  void add(const PrefixKey& key, PrefixId id);
  /// `covering` is the longest of the other prefixes that hold it, if there is one.
  void erase(const PrefixKey& key, Match covering);
  /// Once no worker can be in a group that has been given up.
  void reclaim() { groups_.reclaim(); }

 private:
  void open_group(uint32_t block);
  void close_group(uint32_t block, uint32_t entry);
  void cover(const PrefixKey& key, uint32_t entry, uint8_t shortest);

  HugeArray<direct::Slot> slots_;
  IdPool<uint32_t> groups_;
  absl::flat_hash_map<uint32_t, uint32_t> longer_;  // how many such prefixes each /24 has
};

}  // namespace braid
