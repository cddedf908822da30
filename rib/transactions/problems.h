#pragma once

#include <algorithm>
#include <vector>

#include "common/problem.h"

namespace braid {

/// Gathers what is wrong with a batch, one problem for each object.
class Problems {
 public:
  static constexpr size_t kMost = 20;

  /// Those of a lower `stage` come first. Beyond the most that are reported, it throws them.
  void add(Problem problem, size_t stage = 0) {
    if (found_.size() == kMost) raise(true);
    found_.emplace(std::ranges::upper_bound(found_, stage, {}, &Found::first), stage,
                   std::move(problem));
  }

  /// Throws the first with the others beside it, if there is any.
  void raise(bool cut_short = false) const {
    std::vector<Problem> all;
    for (const auto& [stage, problem] : found_) {
      if (problem.object().empty() ||
          std::ranges::count(all, problem.object(), &Problem::object) == 0)
        all.push_back(problem);
    }
    if (!all.empty()) throw Problem(all[0]).beside({all.begin() + 1, all.end()}, cut_short);
  }

 private:
  using Found = std::pair<size_t, Problem>;

  std::vector<Found> found_;
};

}  // namespace braid
