#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "client/owner.h"

namespace braid::ctl {

/// A table's second column, which is there only if some object is not the default owner's.
class OwnerColumn {
 public:
  using Row = std::vector<std::string>;

  template <class Objects>
  explicit OwnerColumn(const Objects& objects)
      : is_shown_(std::ranges::any_of(
            objects, [](const auto& object) { return !is_default_owner(object.owner()); })) {}

  Row heading_in(Row headings) const { return cell_in(std::move(headings), "OWNER"); }
  Row cell_in(Row row, const std::string& owner) const {
    if (is_shown_) row.insert(row.begin() + 1, owner);
    return row;
  }

 private:
  bool is_shown_;
};

}  // namespace braid::ctl
