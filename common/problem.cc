#include "common/problem.h"

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>
#include <fmt/core.h>

namespace braid {
namespace {

std::string joined(std::string_view first, std::string_view separator, std::string_view second) {
  return fmt::format("{}{}{}", first, first.empty() || second.empty() ? "" : separator, second);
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
  // A key can land in any field by a slip of the hand.
  constexpr size_t kShortestKey = 40;
  size_t digits = 0;
  for (const char letter : text) {
    digits = absl::ascii_isxdigit(letter) ? digits + 1 : 0;
    if (digits == kShortestKey) return "(what may be a key)";
  }
  size_t length = std::min<size_t>(text.size(), 80);
  while (length > 0 && length < text.size() && (text[length] & 0xC0) == 0x80) --length;
  return fmt::format("\"{}{}\"", absl::Utf8SafeCEscape(std::string(text.substr(0, length))),
                     length < text.size() ? "..." : "");
}

}  // namespace braid
