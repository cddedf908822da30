#include "common/nearest.h"

#include <absl/strings/ascii.h>

#include <algorithm>
#include <numeric>
#include <vector>

#include "common/problem.h"

namespace braid {
namespace {

/// Levenshtein's, ignoring case.
size_t distance(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t n = 1; n <= b.size(); ++n) {
      const size_t differs = absl::ascii_tolower(letter) == absl::ascii_tolower(b[n - 1]) ? 0 : 1;
      const size_t best = std::min({diagonal + differs, row[n] + 1, row[n - 1] + 1});
      diagonal = row[n];
      row[n] = best;
    }
  }
  return row.back();
}

}  // namespace

void Nearest::consider(std::string_view name) {
  size_t found = distance(wrong_, name.substr(0, kCompared));
  if (wrong_.size() >= 3 && name.find(wrong_) != std::string_view::npos) {
    found = std::min<size_t>(found, 2);  // an abbreviation
  }
  if (found < best_distance_) {
    best_distance_ = found;
    best_ = name;
  }
}

std::string Nearest::hint() const {
  return best_.empty() ? "" : "; the nearest is " + quote(best_);
}

}  // namespace braid
