#include "common/files/message_reader.h"

#include <absl/strings/match.h>
#include <fmt/core.h>
#include <google/protobuf/message.h>

#include <bitset>
#include <memory>

#include "braid/v1/config.pb.h"
#include "common/files/scalars.h"
#include "common/files/yaml_events.h"
#include "common/problem.h"
#include "common/refused_value.h"

namespace braid {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using Type = YamlEvent::Type;

constexpr size_t kElementsPerDrain = 4096;
/// No list below the top level is legally this long; the checks that know each limit come later.
constexpr size_t kMaxInnerList = 4096;

bool holds_labels(const FieldDescriptor& field) {
  return field.name() == "label" || field.name() == "labels" || field.name() == "via_labels";
}

/// A message that means something when it is empty, so that `true` can stand for `{}`.
bool is_switch(const FieldDescriptor& field) {
  constexpr std::array kNames = {"bfd", "pop", "lacp", "stitch", "forwarding_adjacency"};
  return !field.is_repeated() && std::ranges::find(kNames, field.name()) != kNames.end();
}

/// Stands for `explicit-null` in an IP route until its prefix has been read.
constexpr uint32_t kEitherNull = UINT32_MAX;

/// Each IP version has its own explicit null (RFC 3032 §2.1).
void fit_explicit_null(v1::IpRoute& route) {
  const uint32_t own = route.prefix().find(':') == std::string::npos ? 0 : 2;
  std::ranges::replace(*route.mutable_labels(), kEitherNull, own);
  for (v1::NextHop& hop : *route.mutable_next_hops())
    std::ranges::replace(*hop.mutable_labels(), kEitherNull, own);
}

void put_scalar(Message& message, const FieldDescriptor& field, const std::string& text) {
  using google::protobuf::Reflection;
  const auto put = [&](auto add, auto set, auto value) {
    (message.GetReflection()->*(field.is_repeated() ? add : set))(&message, &field,
                                                                  std::move(value));
  };
  switch (field.cpp_type()) {
    case FieldDescriptor::CPPTYPE_UINT32:
      return put(&Reflection::AddUInt32, &Reflection::SetUInt32,
                 holds_labels(field) ? parse_label(text)
                                     : static_cast<uint32_t>(parse_unsigned(text, UINT32_MAX)));
    case FieldDescriptor::CPPTYPE_UINT64:
      return put(&Reflection::AddUInt64, &Reflection::SetUInt64, parse_unsigned(text, UINT64_MAX));
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return put(&Reflection::AddDouble, &Reflection::SetDouble,
                 field.name().ends_with("mbps") ? parse_mbps(text) : parse_real(text));
    case FieldDescriptor::CPPTYPE_BOOL:
      return put(&Reflection::AddBool, &Reflection::SetBool, parse_bool(text));
    case FieldDescriptor::CPPTYPE_ENUM:
      return put(&Reflection::AddEnumValue, &Reflection::SetEnumValue,
                 parse_enum(*field.enum_type(), text));
    case FieldDescriptor::CPPTYPE_STRING:
      return put(&Reflection::AddString, &Reflection::SetString, text);
    default:
      throw std::logic_error(field.full_name() + " has a type that files cannot hold");
  }
}

std::string describe(const YamlEvent& event) {
  if (event.type == Type::kScalar) return event.is_null() ? "nothing" : quote(event.text);
  return event.type == Type::kMapping ? "a mapping" : "a list";
}

class Reader {
 public:
  Reader(std::string_view text, Message& root, std::function<void(double)> drain)
      : events_(text), root_(root), drain_(std::move(drain)) {}

  void read() {
    const YamlEvent first = events_.next();
    if (first.type == Type::kEndOfFile || first.is_null())
      throw SyntaxError(1, "the file is empty");
    read_mapping(first, root_);
    for (YamlEvent more = events_.next(); more.type != Type::kEndOfFile; more = events_.next()) {
      if (!more.is_null()) throw SyntaxError(more.line, "a file holds one YAML document only");
    }
  }

  void read_over() {
    is_over_ = true;
    read();
  }

  std::vector<size_t> find(std::span<const std::string> paths) {
    for (const std::string& path : paths) sought_.push_back({path});
    try {
      read();
    } catch (const SyntaxError&) {  // NOLINT(bugprone-empty-catch): it lies beyond what is sought
    }
    std::vector<size_t> lines;
    lines.reserve(sought_.size());
    for (const Sought& each : sought_) lines.push_back(each.line);
    return lines;
  }

 private:
  using Seen = std::bitset<64>;  // by field index

  struct Step {
    const FieldDescriptor* field;
    int index;  // -1 outside a list
  };

  /// A path, and the longest start of it that has been met.
  struct Sought {
    std::string_view path;
    size_t line = 0;
    size_t length = 0;
    int element = -1;  // of the top-level list
  };

  Seen read_mapping(const YamlEvent& start, Message& message) {
    if (start.type != Type::kMapping) fail(start, "expected a mapping, found " + describe(start));
    Seen seen;
    std::vector<std::pair<std::unique_ptr<Message>, Seen>> merged;
    for (YamlEvent key = events_.next(); key.type != Type::kEnd; key = events_.next()) {
      if (key.type != Type::kScalar) fail(key, "expected a field's name, found " + describe(key));
      if (key.plain && key.text == "<<") {
        if (is_over_ && path_.empty()) fail(key, "a file that is merged has no << at its top");
        for_each_element(events_.next(), [&](const YamlEvent& element) {
          std::unique_ptr<Message> base(message.New());
          if (is_over_) base->CopyFrom(message);
          const Seen given = read_mapping(element, *base);
          merged.emplace_back(std::move(base), given);
        });
        continue;
      }
      if (path_.empty() && key.text.starts_with("x-")) {
        skip_value();
        continue;
      }
      const FieldDescriptor& field =
          *at(key, [&] { return &find_field(*message.GetDescriptor(), key.text); });
      path_.push_back({&field, -1});
      if (seen[field.index()]) fail(key, "it is given twice");
      seen[field.index()] = true;
      note(key);
      read_field(message, field);
      path_.pop_back();
    }
    for (auto& [base, given] : merged) {
      take_fields(message, *base, given & ~seen);
      seen |= given;
    }
    return seen;
  }

  /// Its anchors count all the same.
  void skip_value() {
    for (int depth = 0;;) {
      const Type type = events_.next().type;
      if (type == Type::kMapping || type == Type::kSequence) ++depth;
      if (type == Type::kEnd) --depth;
      if (depth == 0) return;
    }
  }

  /// YAML's merge key: fields of the mapping itself win, then earlier merges.
  static void take_fields(Message& message, Message& base, Seen which) {
    std::vector<const FieldDescriptor*> fields;
    for (int n = 0; n < message.GetDescriptor()->field_count(); ++n) {
      if (which[n]) fields.push_back(message.GetDescriptor()->field(n));
    }
    message.GetReflection()->SwapFields(&message, &base, fields);
  }

  void read_field(Message& message, const FieldDescriptor& field) {
    const YamlEvent value = events_.next();
    const bool keeps_inner_fields = field.message_type() != nullptr && !field.is_repeated() &&
                                    (value.text.empty() || !value.is_null());
    if (is_over_ && path_.size() > 1 && !keeps_inner_fields)
      message.GetReflection()->ClearField(&message, &field);
    if (value.is_null()) {
      // `pop:` means `pop: {}`, while JSON's `"pop": null` means that there is none.
      if (!value.text.empty()) return;
      if (!field.is_repeated() && field.message_type() != nullptr) {
        message.GetReflection()->MutableMessage(&message, &field);
      } else if (path_.size() > 1) {
        fail(value, "its value is missing");  // `labels:` must not pass for a pop
      }
    } else if (!field.is_repeated()) {
      read_value(value, message, field);
    } else {
      for_each_element(value, [&](const YamlEvent& element) {
        const auto count = static_cast<size_t>(++path_.back().index) + 1;
        if (path_.size() > 1 && count > kMaxInnerList) fail(element, "the list is too long");
        note(element);
        read_value(element, message, field);
        if (&message == &root_ && drain_ && ++elements_ % kElementsPerDrain == 0) {
          drain_(events_.progress());
          root_.Clear();
        }
      });
    }
  }

  /// A lone value stands for a list of one.
  template <class Visit>
  void for_each_element(const YamlEvent& start, Visit visit) {
    if (start.type != Type::kSequence) return visit(start);
    for (YamlEvent each = events_.next(); each.type != Type::kEnd; each = events_.next())
      visit(each);
  }

  Message& inner_message(Message& message, const FieldDescriptor& field) const {
    const google::protobuf::Reflection& reflection = *message.GetReflection();
    if (!field.is_repeated()) return *reflection.MutableMessage(&message, &field);
    if (is_over_ && path_.back().index < reflection.FieldSize(message, &field))
      return *reflection.MutableRepeatedMessage(&message, &field, path_.back().index);
    return *reflection.AddMessage(&message, &field);
  }

  void read_value(const YamlEvent& value, Message& message, const FieldDescriptor& field) {
    const google::protobuf::Reflection& reflection = *message.GetReflection();
    if (field.message_type() != nullptr && value.type == Type::kScalar && is_switch(field)) {
      reflection.MutableMessage(&message, &field);
      if (!at(value, [&] { return parse_bool(value.text); }))
        reflection.ClearField(&message, &field);
    } else if (field.message_type() != nullptr) {
      Message& inner = inner_message(message, field);
      const size_t nulls_before = explicit_nulls_;
      read_mapping(value, inner);
      auto* route = explicit_nulls_ > nulls_before ? dynamic_cast<v1::IpRoute*>(&inner) : nullptr;
      if (route != nullptr) fit_explicit_null(*route);
    } else if (value.type != Type::kScalar || value.is_null()) {
      fail(value, "expected one value, found " + describe(value));
    } else {
      at(value, [&] { put_scalar(message, field, value.text); });
      if (absl::StartsWithIgnoreCase(value.text, "explicit") && field.name() == "labels" &&
          path_[0].field->name() == "ip_routes") {
        reflection.SetRepeatedUInt32(&message, &field, reflection.FieldSize(message, &field) - 1,
                                     kEitherNull);
        ++explicit_nulls_;
      }
    }
  }

  template <class Parse>
  auto at(const YamlEvent& event, Parse parse) const -> decltype(parse()) {
    try {
      return parse();
    } catch (const Problem& problem) {
      fail(event, problem.reason());
    }
  }

  [[noreturn]] void fail(const YamlEvent& event, const std::string& reason) const {
    if (path_.empty()) throw SyntaxError(event.line, reason);
    const bool is_near_key = std::ranges::any_of(path_, [](const Step& step) {
      return step.field->message_type() == v1::Esp::descriptor();
    });
    throw SyntaxError(event.line,
                      path() + ": " + (is_near_key ? without_key_piece(reason) : reason));
  }

  std::string path() const {
    std::string text;
    for (const auto& [field, index] : path_) {
      text +=
          (text.empty() ? "" : ".") + (index < 0 ? field->name() : indexed(field->name(), index));
    }
    return text;
  }

  void note(const YamlEvent& event) {
    std::string here;
    for (Sought& each : sought_) {
      if (path_.size() > 1 && path_[0].index != each.element) continue;
      if (here.empty()) here = path();
      if (!each.path.starts_with(here) || here.size() < each.length) continue;
      const char after = here.size() < each.path.size() ? each.path[here.size()] : '.';
      if (after == '.' || after == '[') each = {each.path, event.line, here.size(), path_[0].index};
    }
  }

  YamlEvents events_;
  Message& root_;
  std::function<void(double)> drain_;
  bool is_over_ = false;
  size_t elements_ = 0;
  size_t explicit_nulls_ = 0;  // that named no IP version
  std::vector<Step> path_;
  std::vector<Sought> sought_;
};

}  // namespace

void read_message(std::string_view text, Message& message,
                  const std::function<void(double)>& drain) {
  Reader(text, message, drain).read();
}

void read_message_over(std::string_view text, Message& message) {
  Reader(text, message, {}).read_over();
}

std::vector<size_t> find_lines(std::string_view text, const Message& type,
                               std::span<const std::string> paths) {
  if (std::ranges::all_of(paths, &std::string::empty)) return std::vector<size_t>(paths.size());
  const std::unique_ptr<Message> scratch(type.New());
  return Reader(text, *scratch, [](double) {}).find(paths);
}

size_t find_line(std::string_view text, const Message& type, std::string_view path) {
  return find_lines(text, type, std::array{std::string(path)})[0];
}

}  // namespace braid
