#pragma once

#include "rib/model/objects.h"

namespace braid {

/// The objects that a Read asks for, as they were at one revision.
class Snapshot {
 public:
  /// Throws a Problem.
  Snapshot(const Objects& objects, const v1::ReadRequest& request);

  uint64_t revision() const { return revision_; }
  /// Serialised `Config` messages that add up to it. There is at least one.
  std::optional<std::string> next_part();

 private:
  uint64_t revision_;
  std::optional<std::string> head_;
  std::vector<Packed> objects_;
  size_t taken_ = 0;
};

}  // namespace braid
