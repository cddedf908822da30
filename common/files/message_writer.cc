#include "common/files/message_writer.h"

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>
#include <fmt/format.h>
#include <google/protobuf/message.h>

#include <algorithm>
#include <map>

#include "common/files/scalars.h"

namespace braid {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

/// True if no YAML reader takes the text, without quotes, for anything but that text.
bool is_plain_word(const std::string& text) {
  const auto ordinary = [](char letter) {
    return absl::ascii_isalnum(letter) || letter == '_' || letter == '-' || letter == '.';
  };
  static constexpr std::array kKeywords = {"null", "true", "false", "yes", "no",
                                           "on",   "off",  "y",     "n"};
  return !text.empty() && absl::ascii_isalpha(text[0]) && std::ranges::all_of(text, ordinary) &&
         std::ranges::find(kKeywords, absl::AsciiStrToLower(text)) == kKeywords.end();
}

/// The code point at the start of valid UTF-8, and its length.
std::pair<uint32_t, size_t> first_character(std::string_view text) {
  const auto lead = static_cast<uint8_t>(text[0]);
  const size_t length = std::clamp<size_t>(std::countl_one(lead), 1, text.size());
  uint32_t code = length == 1 ? lead : lead & (0x7FU >> length);
  for (const char byte : text.substr(1, length - 1)) code = code << 6 | (byte & 0x3F);
  return {code, length};
}

/// Valid in JSON and in YAML, which allows fewer raw characters.
void append_quoted(std::string& out, std::string_view text) {
  out += '"';
  while (!text.empty()) {
    const auto [code, length] = first_character(text);
    if (code < 0x20 || (code >= 0x7F && code < 0xA0) || code == 0x2028 || code == 0x2029 ||
        code == 0xFEFF || code == 0xFFFE || code == 0xFFFF) {
      out += fmt::format("\\u{:04x}", code);
    } else {
      if (code == '"' || code == '\\') out += '\\';
      out += text.substr(0, length);
    }
    text.remove_prefix(length);
  }
  out += '"';
}

struct FlowWriter {
  Syntax syntax;
  bool with_defaults;
  std::string& out;

  void text(const std::string& value) const {
    if (syntax == Syntax::kYaml && is_plain_word(value)) {
      out += value;
    } else {
      append_quoted(out, value);
    }
  }

  bool shows(const Message& from, const FieldDescriptor& field) const {
    if (with_defaults && !field.has_presence()) return true;
    return field.is_repeated() ? from.GetReflection()->FieldSize(from, &field) > 0
                               : from.GetReflection()->HasField(from, &field);
  }

  void message(const Message& from, const std::vector<std::string>& only = {}) const {
    out += '{';
    const char* separator = "";
    for (int n = 0; n < from.GetDescriptor()->field_count(); ++n) {
      const FieldDescriptor& field = *from.GetDescriptor()->field(n);
      if (!shows(from, field)) continue;
      if (!only.empty() && std::ranges::find(only, field.name()) == only.end()) continue;
      out += std::exchange(separator, ", ");
      text(field.name());
      out += ": ";
      whole_field(from, field);
    }
    out += '}';
  }

  void whole_field(const Message& from, const FieldDescriptor& field) const {
    if (field.is_map()) return map(from, field);
    if (!field.is_repeated()) return value(from, field, -1);
    out += '[';
    for (int n = 0; n < from.GetReflection()->FieldSize(from, &field); ++n) {
      if (n > 0) out += ", ";
      value(from, field, n);
    }
    out += ']';
  }

  void map(const Message& from, const FieldDescriptor& field) const {
    std::map<std::string, const Message*> sorted;
    for (int n = 0; n < from.GetReflection()->FieldSize(from, &field); ++n) {
      const Message& entry = from.GetReflection()->GetRepeatedMessage(from, &field, n);
      sorted[entry.GetReflection()->GetString(entry, field.message_type()->map_key())] = &entry;
    }
    out += '{';
    const char* separator = "";
    for (const auto& [key, entry] : sorted) {
      out += std::exchange(separator, ", ");
      text(key);
      out += ": ";
      value(*entry, *field.message_type()->map_value(), -1);
    }
    out += '}';
  }

  /// `index` is -1 for a field that is no list.
  void value(const Message& from, const FieldDescriptor& field, int index) const {
    using google::protobuf::Reflection;
    const Reflection& reflection = *from.GetReflection();
    const auto get = [&](auto single, auto repeated) {
      return index < 0 ? (reflection.*single)(from, &field)
                       : (reflection.*repeated)(from, &field, index);
    };
    const auto print = [&](auto number) { fmt::format_to(std::back_inserter(out), "{}", number); };
    switch (field.cpp_type()) {
      case FieldDescriptor::CPPTYPE_UINT32:
        return print(get(&Reflection::GetUInt32, &Reflection::GetRepeatedUInt32));
      case FieldDescriptor::CPPTYPE_UINT64:
        return print(get(&Reflection::GetUInt64, &Reflection::GetRepeatedUInt64));
      case FieldDescriptor::CPPTYPE_DOUBLE:
        return print(get(&Reflection::GetDouble, &Reflection::GetRepeatedDouble));
      case FieldDescriptor::CPPTYPE_BOOL:
        return print(get(&Reflection::GetBool, &Reflection::GetRepeatedBool));
      case FieldDescriptor::CPPTYPE_ENUM:
        return text(short_name(*get(&Reflection::GetEnum, &Reflection::GetRepeatedEnum)));
      case FieldDescriptor::CPPTYPE_STRING:
        if (field.type() == FieldDescriptor::TYPE_BYTES)
          return text(absl::BytesToHexString(reflection.GetString(from, &field)));
        return text(get(&Reflection::GetString, &Reflection::GetRepeatedString));
      case FieldDescriptor::CPPTYPE_MESSAGE:
        return message(index < 0 ? reflection.GetMessage(from, &field)
                                 : reflection.GetRepeatedMessage(from, &field, index));
      default:
        throw std::logic_error(field.full_name() + " has a type that files cannot hold");
    }
  }
};

}  // namespace

std::string to_json(const Message& message, const std::vector<std::string>& only) {
  std::string out;
  FlowWriter{Syntax::kJson, true, out}.message(message, only);
  return out;
}

std::string to_yaml(const Message& message, const FieldDescriptor& field, int index) {
  std::string out;
  const FlowWriter writer{Syntax::kYaml, false, out};
  if (index >= 0) {
    writer.value(message, field, index);
  } else if (writer.shows(message, field)) {
    writer.whole_field(message, field);
  }
  return out;
}

std::string DocumentWriter::add(const Message& part) {
  const bool json = syntax_ == Syntax::kJson;
  std::string out;
  const FlowWriter writer{syntax_, false, out};
  for (int n = 0; n < part.GetDescriptor()->field_count(); ++n) {
    const FieldDescriptor& field = *part.GetDescriptor()->field(n);
    if (!writer.shows(part, field)) continue;
    if (!field.is_repeated()) {
      out += start_field(field) + " ";
      writer.value(part, field, -1);
      continue;
    }
    for (int index = 0; index < part.GetReflection()->FieldSize(part, &field); ++index) {
      if (open_ != &field) {
        out += start_field(field) + (json ? " [" : "");
      } else if (json) {
        out += ',';
      }
      out += json ? "\n    " : "\n  - ";
      writer.value(part, field, index);
    }
  }
  return out;
}

std::string DocumentWriter::start_field(const FieldDescriptor& field) {
  const bool first = open_ == nullptr;
  const std::string before = end_field();
  open_ = &field;
  if (syntax_ == Syntax::kYaml) return fmt::format("{}{}:", first ? "" : "\n", field.name());
  return fmt::format("{}{}\n  \"{}\":", before, first ? "{" : ",", field.name());
}

std::string DocumentWriter::end_field() const {
  return syntax_ == Syntax::kJson && open_ != nullptr && open_->is_repeated() ? "\n  ]" : "";
}

std::string DocumentWriter::finish() const {
  if (open_ == nullptr) return "{}\n";
  return syntax_ == Syntax::kJson ? end_field() + "\n}\n" : "\n";
}

}  // namespace braid
