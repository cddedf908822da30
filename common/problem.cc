#include "common/problem.h"

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>
#include <fmt/core.h>

namespace braid {
namespace {

std::string joined(std::string_view first, std::string_view separator, std::string_view second) {
  return fmt::format("{}{}{}", first, first.empty() || second.empty() ? "" : separator, second);
}

/// U+0080 to U+009F, which a terminal takes for commands.
size_t find_c1_control(std::string_view text) {
  for (size_t n = 0; n + 1 < text.size(); ++n) {
    if (text[n] == '\xC2' && (text[n + 1] & 0xE0) == 0x80) return n;
  }
  return std::string_view::npos;
}

/// A key can land in any field by a slip of the hand.
bool may_be_key(std::string_view text) {
  constexpr size_t kShortestKey = 40;
  size_t in_a_row = 0;
  for (const char letter : text) {
    in_a_row = absl::ascii_isxdigit(letter) ? in_a_row + 1 : 0;
    if (in_a_row == kShortestKey) return true;
  }
  return false;
}

}  // namespace

Problem& Problem::inside(std::string_view parent) {
  field_ = joined(parent, ".", field_);
  return *this;
}

Problem& Problem::of(std::string object, std::string place) {
  object_ = std::move(object);
  place_ = std::move(place);
  return *this;
}

std::string Problem::path() const { return place_.empty() ? "" : joined(place_, ".", field_); }

const char* Problem::what() const noexcept {
  text_ = joined(joined(object_, ": ", field_), ": ", reason_);
  return text_.c_str();
}

std::string indexed(std::string_view list, size_t index) {
  return fmt::format("{}[{}]", list, index);
}

void check_name(std::string_view field, const std::string& name) {
  check_stored_name(field, name);
  if (find_c1_control(name) != std::string_view::npos)
    throw Problem(std::string(field), "a name has no control characters");
}

void check_description(const std::string& text) {
  constexpr size_t kLongest = 256;
  if (text.size() > kLongest)
    throw Problem("description", fmt::format("it has at most {} bytes", kLongest));
  if (std::ranges::any_of(text, absl::ascii_iscntrl) ||
      find_c1_control(text) != std::string_view::npos)
    throw Problem("description", "it is one line, with no control characters");
}

void check_stored_name(std::string_view field, const std::string& name) {
  constexpr size_t kMaxNameSize = 128;
  const auto fail = [&](const std::string& reason) { throw Problem(std::string(field), reason); };
  if (name.empty()) fail("it is missing");
  if (name.size() > kMaxNameSize) fail(fmt::format("a name has at most {} bytes", kMaxNameSize));
  if (std::ranges::any_of(name, [](unsigned char byte) { return byte < ' ' || byte == 0x7F; })) {
    fail("a name has no control characters");
  }
}

void check_owner(std::string_view field, const std::string& name) {
  const auto is_allowed = [](char letter) {
    return absl::ascii_isalnum(letter) ||
           std::string_view("-_.:").find(letter) != std::string_view::npos;
  };
  if (name.size() <= 64 && std::ranges::all_of(name, is_allowed)) return;
  throw Problem(std::string(field),
                "an owner's name has up to 64 letters, digits and the signs - _ . :");
}

void require_range(std::string_view field, uint64_t value, uint64_t low, uint64_t high) {
  if (value >= low && value <= high) return;
  throw Problem(std::string(field), fmt::format("{} is not between {} and {}", value, low, high));
}

void require_at_most(std::string_view field, size_t count, size_t limit) {
  if (count > limit)
    throw Problem(std::string(field),
                  fmt::format("there are {}, and the limit is {}", count, limit));
}

void require_rate(std::string_view field, double mbps) {
  if (!(mbps >= 0 && mbps <= 2.7e33))
    throw Problem(std::string(field), fmt::format("{} is no rate", mbps));
}

void require_bandwidth(std::string_view field, double mbps) {
  if (!(mbps >= 0 && mbps <= 1e8))
    throw Problem(std::string(field), fmt::format("{} is not between 0 and 100,000,000", mbps));
}

std::string quote(std::string_view text) {
  if (may_be_key(text)) return "(what may be a key)";
  size_t length = std::min<size_t>(text.size(), 80);
  while (length > 0 && length < text.size() && (text[length] & 0xC0) == 0x80) --length;
  std::string shown = absl::Utf8SafeCEscape(std::string(text.substr(0, length)));
  for (size_t at = 0; (at = find_c1_control(shown)) != std::string_view::npos;)
    shown.replace(at, 2, fmt::format("\\u{:04x}", static_cast<uint8_t>(shown[at + 1])));
  return fmt::format("\"{}{}\"", shown, length < text.size() ? "..." : "");
}

}  // namespace braid
