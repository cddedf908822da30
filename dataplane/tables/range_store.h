#pragma once

#include <absl/container/inlined_vector.h>

#include <vector>

#include "dataplane/tables/huge_array.h"
#include "pipelines/tables/prefixes.h"

namespace braid {

/// Writes the trees of prefixes.h. A node that workers may read never changes: a draft copies it
/// and the nodes above it, and is published with the new roots.
class RangeStore {
 public:
  struct Match {
    Cell route = Cell::kNoRoute;
    uint8_t length = 0;
  };

  RangeStore();

  /// The prefix's addresses get its route, unless they have that of a longer one.
  void put(RangeTree& tree, const PrefixKey& prefix, Cell route);
  /// `covering` is the longest of the other prefixes that hold it, if there is one.
  void erase(RangeTree& tree, const PrefixKey& prefix, Match covering);
  void clear(RangeTree& tree);

  /// It is empty if the tree is low. Its slots lie in `storage`.
  Shortcut shortcut_for(const RangeTree& tree, bool v6, std::vector<uint32_t>& storage) const;

  const RangeNode* nodes() const { return nodes_.data(); }
  const LowerHalves* lower_halves() const { return lower_halves_.data(); }
  size_t nodes_in_use() const { return highest_ - free_.size(); }

  void publish() { ++draft_; }
  /// Once no worker reads the trees from before.
  void recycle();

 private:
  template <class Address>
  class Painter;

  /// What only the writer needs of a node.
  struct Notes {
    std::array<uint8_t, RangeNode::kWidth4> lengths;  // of each range's prefix
    uint64_t draft : 56;                              // that has made it
    uint64_t count : 8;
  };

  class ShortcutMaker;

  uint32_t take();
  void release(uint32_t node);
  void release_all(uint32_t node, uint32_t height);
  void paint(RangeTree& tree, const PrefixKey& prefix, uint8_t shortest, Match with);

  HugeArray<RangeNode> nodes_;
  HugeArray<LowerHalves> lower_halves_;
  HugeArray<Notes> notes_;
  uint32_t highest_ = 0;
  uint64_t draft_ = 1;
  std::vector<uint32_t> free_;
  std::vector<uint32_t> retired_;
};

}  // namespace braid
