#pragma once

#include <deque>

#include "rib/history/undo.h"

namespace braid {

/// The latest batches of each owner. It is only in memory.
class History {
 public:
  static constexpr size_t kBatchesOfOwner = 10;

  /// It forgets the oldest to make room, but never this one.
  void add(std::shared_ptr<const Undo> undo);
  void remove(const Undos& undone);

  /// An empty name gives every owner's.
  Undos of(std::string_view owner) const;

 private:
  static constexpr size_t kMostBatches = 1000;
  static constexpr size_t kMostBytes = size_t{64} << 20;

  struct Entry {
    std::shared_ptr<const Undo> undo;
    size_t bytes = 0;
  };

  std::deque<Entry> entries_;  // the latest first
};

}  // namespace braid
