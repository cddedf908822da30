#pragma once

#include <cstdint>
#include <vector>

namespace braid {

/// Hands out dense IDs from 1. Validation or the caller keeps their number within a table's size.
template <class Id>
class IdPool {
 public:
  Id take() {
    if (free_.empty()) return static_cast<Id>(++highest_);
    const Id id = free_.back();
    free_.pop_back();
    return id;
  }

  uint32_t highest() const { return highest_; }

  /// Workers may still use the ID, so it is not handed out again before `reclaim`.
  void retire(Id id) { retired_.push_back(id); }

  void reclaim() {
    free_.insert(free_.end(), retired_.rbegin(), retired_.rend());
    retired_ = std::vector<Id>();
  }

 private:
  uint32_t highest_ = 0;
  std::vector<Id> free_;
  std::vector<Id> retired_;
};

}  // namespace braid
