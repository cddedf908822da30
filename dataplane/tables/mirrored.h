#pragma once

#include <array>
#include <vector>

#include "dataplane/tables/huge_array.h"

namespace braid {

/// A table kept twice. Workers read one copy while the control thread drafts a batch in the other,
/// so a burst sees all of a batch or none of it.
template <class T>
class Mirrored {
 public:
  explicit Mirrored(size_t count) : copies_{HugeArray<T>(count), HugeArray<T>(count)} {}

  const T* draft() const { return copies_[draft_].data(); }
  const T& operator[](size_t index) const { return draft()[index]; }

  void set(size_t index, const T& value) {
    copies_[draft_][index] = value;
    changed_.push_back(static_cast<uint32_t>(index));
  }

  /// Once the draft is published and no worker reads the other copy, that one becomes the draft.
  void turn() {
    for (const uint32_t index : changed_) copies_[1 - draft_][index] = copies_[draft_][index];
    changed_ = std::vector<uint32_t>();
    draft_ = 1 - draft_;
  }

 private:
  std::array<HugeArray<T>, 2> copies_;
  size_t draft_ = 0;
  std::vector<uint32_t> changed_;
};

}  // namespace braid
