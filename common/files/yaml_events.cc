#include "common/files/yaml_events.h"

#include <fmt/core.h>
#include <yaml.h>

#include <algorithm>

#include "common/nearest.h"
#include "common/problem.h"

namespace braid {
namespace {

using Type = YamlEvent::Type;

/// A long scalar costs what as many short ones would.
size_t weight(const YamlEvent& event) { return 1 + event.text.size() / 64; }

std::string text_of(const yaml_char_t* text) {
  return text == nullptr ? "" : reinterpret_cast<const char*>(text);
}

std::string_view line_of(std::string_view text, size_t number) {
  for (size_t n = 1; n < number && text.find('\n') != std::string_view::npos; ++n)
    text.remove_prefix(text.find('\n') + 1);
  return text.substr(0, text.find('\n'));
}

/// For the mistakes that the parser's own words do not explain. Null for any other.
const char* cure_for(std::string_view line) {
  const auto has = [&](const char* part) { return line.find(part) != std::string_view::npos; };
  if (has("```")) return "this is a Markdown fence; take the lines with ``` out";
  if ((has("{") || has("[")) &&
      std::ranges::any_of(std::array{" ::", "[::", ",::", "::]", "::}", "::,"}, has))
    return "in braces or brackets, put an address that begins or ends with :: in quotes, "
           "like \"::/0\"";
  return nullptr;
}

SyntaxError error_of(const yaml_parser_t& parser, std::string_view text) {
  const std::string problem = parser.problem == nullptr ? "out of memory" : parser.problem;
  if (parser.error == YAML_READER_ERROR) {
    const std::string_view before = text.substr(0, parser.problem_offset);
    return {static_cast<size_t>(std::ranges::count(before, '\n')) + 1,
            problem + "; save the file as UTF-8 text"};
  }
  const size_t line = parser.problem_mark.line + 1;
  if (const char* cure = cure_for(line_of(text, line))) return {line, cure};
  if (parser.context == nullptr) return {line, problem};
  const bool at_tab = problem.find("cannot start any token") != std::string::npos &&
                      parser.buffer.pointer != nullptr && *parser.buffer.pointer == '\t';
  if (at_tab) return {line, "YAML is indented with spaces, not tabs"};
  return {line, fmt::format("{} {} that starts on line {}", problem, parser.context,
                            parser.context_mark.line + 1)};
}

}  // namespace

bool YamlEvent::is_null() const {
  return type == Type::kScalar && plain &&
         (text.empty() || text == "~" || text == "null" || text == "Null" || text == "NULL");
}

YamlEvents::YamlEvents(std::string_view text)
    : text_(text), parser_(std::make_unique<yaml_parser_t>()) {
  if (yaml_parser_initialize(parser_.get()) == 0) throw std::bad_alloc();
  yaml_parser_set_input_string(parser_.get(), reinterpret_cast<const unsigned char*>(text.data()),
                               text.size());
}

YamlEvents::~YamlEvents() { yaml_parser_delete(parser_.get()); }

double YamlEvents::progress() const {
  return static_cast<double>(parser_->offset) / static_cast<double>(text_.size());
}

YamlEvent YamlEvents::parse(std::string& anchor) {
  while (true) {
    yaml_event_t native;
    if (yaml_parser_parse(parser_.get(), &native) == 0) throw error_of(*parser_, text_);
    const std::unique_ptr<yaml_event_t, decltype(&yaml_event_delete)> owner(&native,
                                                                            yaml_event_delete);
    const size_t line = native.start_mark.line + 1;
    switch (native.type) {
      case YAML_SCALAR_EVENT: {
        const auto& scalar = native.data.scalar;
        if (scalar.anchor != nullptr) anchor = text_of(scalar.anchor);
        return {Type::kScalar, scalar.plain_implicit != 0, line,
                std::string(reinterpret_cast<const char*>(scalar.value), scalar.length)};
      }
      case YAML_MAPPING_START_EVENT:
        anchor = text_of(native.data.mapping_start.anchor);
        return {Type::kMapping, false, line, {}};
      case YAML_SEQUENCE_START_EVENT:
        anchor = text_of(native.data.sequence_start.anchor);
        return {Type::kSequence, false, line, {}};
      case YAML_MAPPING_END_EVENT:
      case YAML_SEQUENCE_END_EVENT:
        return {Type::kEnd, false, line, {}};
      case YAML_ALIAS_EVENT:
        return {Type::kAlias, false, line, text_of(native.data.alias.anchor)};
      case YAML_STREAM_END_EVENT:
      case YAML_NO_EVENT:
        return {Type::kEndOfFile, false, line, {}};
      default:
        break;
    }
  }
}

YamlEvent YamlEvents::next() {
  std::string anchor;
  YamlEvent event;
  if (replay_.begin == replay_.end) {
    event = parse(anchor);
    if (event.type == Type::kAlias) start_replay(event);
  }
  if (replay_.begin != replay_.end) event = recorded_[replay_.begin++];
  record(event, std::move(anchor));
  return event;
}

void YamlEvents::record(const YamlEvent& event, std::string anchor) {
  if (!anchor.empty()) open_.push_back({std::move(anchor), recorded_.size(), depth_});
  if (event.type == Type::kEnd) --depth_;
  if ((event.type == Type::kMapping || event.type == Type::kSequence) && ++depth_ > kMaxDepth) {
    throw SyntaxError(event.line, fmt::format("it is nested more than {} deep", kMaxDepth));
  }
  if (open_.empty()) return;

  spend(weight(event), event.line);
  recorded_.push_back(event);
  if (open_.back().depth == depth_) {
    anchors_[open_.back().name] = {open_.back().begin, recorded_.size()};
    open_.pop_back();
  }
}

void YamlEvents::start_replay(const YamlEvent& alias) {
  const auto found = anchors_.find(alias.text);
  if (found == anchors_.end()) {
    Nearest nearest(alias.text);
    for (const auto& [name, span] : anchors_) nearest.consider(name);
    throw SyntaxError(alias.line, fmt::format("no anchor {} ends before this alias{}",
                                              quote(alias.text), nearest.hint()));
  }
  replay_ = found->second;
  for (size_t n = replay_.begin; n < replay_.end; ++n) spend(weight(recorded_[n]), alias.line);
}

void YamlEvents::spend(size_t nodes, size_t line) {
  aliased_nodes_ += nodes;
  if (aliased_nodes_ <= kMaxAliasedNodes) return;
  throw SyntaxError(line,
                    fmt::format("anchors and aliases stand for more than {} values; use groups",
                                kMaxAliasedNodes));
}

}  // namespace braid
