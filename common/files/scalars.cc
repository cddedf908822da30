#include "common/files/scalars.h"

#include <absl/strings/ascii.h>
#include <absl/strings/numbers.h>
#include <fmt/format.h>
#include <google/protobuf/descriptor.h>

#include <charconv>
#include <cmath>

#include "common/nearest.h"
#include "common/refused_value.h"

namespace braid {
namespace {

/// In lower case, without surrounding space and without the characters in `ignored`.
std::string folded(std::string_view text, std::string_view ignored) {
  std::string result;
  for (const char letter : absl::StripAsciiWhitespace({text.data(), text.size()})) {
    if (ignored.find(letter) == std::string_view::npos) result += absl::ascii_tolower(letter);
  }
  return result;
}

std::string folded_name(std::string_view name) { return folded(name, "_- "); }

}  // namespace

uint64_t parse_unsigned(std::string_view text, uint64_t largest) {
  const std::string number = folded(text, "_");
  std::string_view digits = number;
  if (digits.starts_with('+')) digits.remove_prefix(1);
  const bool hex = digits.starts_with("0x");
  if (hex) digits.remove_prefix(2);

  uint64_t value = 0;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), value, hex ? 16 : 10);
  const std::string_view rest(end, digits.end());
  // 1.000 is a thousand in much of the world, so only shorter fractions are taken for zero.
  if (error == std::errc::invalid_argument || !(rest.empty() || rest == ".0" || rest == ".00")) {
    throw Problem("", quote_refused(text) + " is not a whole number of 0 or more");
  }
  if (error != std::errc{} || value > largest)
    throw Problem("", quote_refused(text) + " is too large");
  return value;
}

double parse_real(std::string_view text) {
  double value = 0;
  if (!absl::SimpleAtod(folded(text, "_"), &value) || !std::isfinite(value)) {
    throw Problem("", quote_refused(text) + " is not a number");
  }
  return value;
}

uint32_t parse_label(std::string_view text) {
  if (!text.empty() && !absl::ascii_isdigit(text[0])) {
    const std::string word = folded_name(text);
    if (word == "implicitnull") return 3;
    if (word == "explicitnull" || word == "ipv4explicitnull") return 0;
    if (word == "ipv6explicitnull") return 2;
  }
  if (text.find('/') != std::string_view::npos) {
    throw Problem("", quote_refused(text) +
                          " is not one label; write a stack as a list, top first, like [200, 300]");
  }
  return static_cast<uint32_t>(parse_unsigned(text, UINT32_MAX));
}

double parse_mbps(std::string_view text) {
  const size_t end = text.find_last_of("0123456789.") + 1;
  std::string unit = folded(text.substr(end), "");
  if (end == 0 || unit.empty() || folded(text, "").starts_with("0x")) return parse_real(text);
  if (text.find('B', end) != std::string_view::npos)
    throw Problem(
        "", quote_refused(text) + " may mean bytes; a rate is in bits, like 100M or 2.5 Gbps");
  constexpr std::array kPrefixes = {std::pair('k', 1e3), std::pair('m', 1e6), std::pair('g', 1e9),
                                    std::pair('t', 1e12)};
  double bits = 1;
  for (const auto& [letter, factor] : kPrefixes) {
    if (unit[0] == letter) bits = factor;
  }
  if (bits > 1) unit.erase(0, 1);
  constexpr std::array kUnits = {"", "b", "bps", "b/s", "bit", "bit/s", "bits/s"};
  if (std::ranges::find(kUnits, unit) == kUnits.end())
    throw Problem(
        "", quote_refused(text) + " is not a number of Mb/s, nor a rate like 100M or 2.5 Gbps");
  return parse_real(text.substr(0, end)) * bits / 1e6;
}

bool parse_bool(std::string_view text) {
  const std::string word = folded(text, "");
  if (word == "true" || word == "yes" || word == "on" || word == "1") return true;
  if (word == "false" || word == "no" || word == "off" || word == "0") return false;
  throw Problem("", quote_refused(text) + " is neither true nor false");
}

std::string short_name(const google::protobuf::EnumValueDescriptor& value) {
  // TtlModel's values start with TTL_MODEL_: one underscore for each capital.
  const std::string& type = value.type()->name();
  const auto prefix = type.size() + std::ranges::count_if(type, absl::ascii_isupper);
  return absl::AsciiStrToLower(value.name().substr(prefix));
}

int parse_enum(const google::protobuf::EnumDescriptor& type, std::string_view text) {
  const std::string wanted = folded_name(text);
  Nearest nearest(text);
  std::vector<std::string> names;
  for (int n = 0; n < type.value_count(); ++n) {
    const google::protobuf::EnumValueDescriptor& value = *type.value(n);
    names.push_back(short_name(value));
    if (wanted == folded_name(names.back()) || wanted == folded_name(value.name())) {
      return value.number();
    }
    nearest.consider(names.back());
  }
  throw Problem("", fmt::format("{} is not one of {}{}", quote_refused(text),
                                fmt::join(names, ", "), nearest.hint()));
}

const google::protobuf::FieldDescriptor& find_field(const google::protobuf::Descriptor& type,
                                                    const std::string& name) {
  if (const auto* exact = type.FindFieldByName(name)) return *exact;
  const std::string wanted = folded_name(name);
  for (int n = 0; n < type.field_count(); ++n) {
    if (wanted == folded_name(type.field(n)->name())) return *type.field(n);
  }
  if (wanted == "weight" && type.FindFieldByName("share") != nullptr)
    throw Problem(
        "", fmt::format("there is no field {}; a weight is called \"share\"", quote_refused(name)));
  Nearest nearest(name);
  for (int n = 0; n < type.field_count(); ++n) nearest.consider(type.field(n)->name());
  throw Problem("", fmt::format("there is no field {}{}", quote_refused(name), nearest.hint()));
}

}  // namespace braid
