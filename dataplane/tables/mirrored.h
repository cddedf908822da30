// What is kept twice. Readers use one copy while the writer drafts a batch in the other, so they
// see all of a batch or none of it.
#pragma once

#include <array>
#include <functional>
#include <utility>
#include <vector>

#include "dataplane/tables/huge_array.h"
#include "dataplane/tables/pacer.h"

namespace braid {

/// An array.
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
  void recycle(Pacer& pacer) {
    for (const uint32_t index : std::exchange(changed_, {})) {
      copies_[1 - draft_][index] = copies_[draft_][index];
      pacer.step();
    }
    draft_ = 1 - draft_;
  }

 private:
  std::array<HugeArray<T>, 2> copies_;
  size_t draft_ = 0;
  std::vector<uint32_t> changed_;
};

/// Any object, such as a map. Each edit runs twice, once on each copy, so it captures by value.
template <class T>
class MirroredObject {
 public:
  const T& draft() const { return copies_[draft_]; }
  const T& published() const { return copies_[1 - draft_]; }

  void edit(std::function<void(T&)> change) {
    edits_.emplace_back(std::move(change))(copies_[draft_]);
  }

  void publish() { draft_ = 1 - draft_; }

  /// Brings the new draft up to date, once nobody reads it.
  void recycle(Pacer& pacer) {
    for (const auto& change : std::exchange(edits_, {})) {
      change(copies_[draft_]);
      pacer.step();
    }
  }

 private:
  std::array<T, 2> copies_;
  size_t draft_ = 0;
  std::vector<std::function<void(T&)>> edits_;
};

}  // namespace braid
