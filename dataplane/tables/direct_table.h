#pragma once

#include <absl/container/btree_set.h>
#include <absl/container/flat_hash_map.h>

#include <functional>

#include "dataplane/tables/huge_array.h"
#include "dataplane/tables/id_pool.h"
#include "pipelines/tables/prefixes.h"

namespace braid {

/// Writes the table of direct.h. Unlike rte_lpm, which searches a list of its rules for each
/// change, it has none: the caller knows the prefixes.
class DirectTable {
 public:
  /// A /24 with longer prefixes that finds no group leads to the hash until `regroup` finds one.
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
  void regroup(const std::function<Match(const IpAddress&)>& longest_match);

 private:
  enum class Group : uint32_t { kNone };

  bool has_room() const { return groups_.has_free() || groups_.highest() < kMaxGroups; }
  void attach(uint32_t block, Group group, const auto& entry_for);
  void open_group(uint32_t block);
  void close_group(uint32_t block, uint32_t entry);
  void cover(const PrefixKey& key, uint32_t entry, uint8_t shortest);

  HugeArray<direct::Slot> slots_;
  IdPool<Group> groups_;
  absl::flat_hash_map<uint32_t, uint32_t> longer_;  // how many such prefixes each /24 has
  absl::btree_set<uint32_t> without_group_;
};

}  // namespace braid
