#pragma once

#include <absl/strings/ascii.h>

#include <algorithm>

#include "common/problem.h"

namespace braid {

inline constexpr std::string_view kMayBeKey = "(what may be a key)";

/// `quote` for what could not be parsed. It also hides a key that is mistyped or cut up, which
/// `quote` cannot do without hiding long names too.
inline std::string quote_refused(std::string_view text) {
  constexpr int kMoreThanAnIpv6Prefix = 36;
  const auto digits = std::ranges::count_if(text, absl::ascii_isxdigit);
  const auto all = std::ranges::count_if(text, absl::ascii_isalnum);
  return digits >= kMoreThanAnIpv6Prefix && digits * 5 >= all * 4 ? std::string(kMayBeKey)
                                                                  : quote(text);
}

/// For a problem right beside a key, where a stray comma can leave a short piece of it: hides the
/// first thing that the reason quotes, if that has four hexadecimal digits in a row.
inline std::string without_key_piece(std::string reason) {
  const size_t open = reason.find('"');
  if (open == std::string::npos) return reason;
  const size_t close = std::min(reason.find('"', open + 1), reason.size() - 1);
  const std::string_view quoted = std::string_view(reason).substr(open, close + 1 - open);
  const auto is_digit = [](char letter, bool) { return absl::ascii_isxdigit(letter); };
  if (std::search_n(quoted.begin(), quoted.end(), 4, true, is_digit) != quoted.end())
    reason.replace(open, quoted.size(), kMayBeKey);
  return reason;
}

}  // namespace braid
