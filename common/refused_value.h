#pragma once

#include <absl/strings/ascii.h>

#include <algorithm>

#include "common/problem.h"

namespace braid {

/// `quote` for what could not be parsed. It also hides a key that is mistyped or cut up, which
/// `quote` cannot do without hiding long names too.
inline std::string quote_refused(std::string_view text) {
  constexpr int kMoreThanAnIpv6Prefix = 36;
  const auto digits = std::ranges::count_if(text, absl::ascii_isxdigit);
  const auto all = std::ranges::count_if(text, absl::ascii_isalnum);
  return digits >= kMoreThanAnIpv6Prefix && digits * 5 >= all * 4 ? "(what may be a key)"
                                                                  : quote(text);
}

}  // namespace braid
