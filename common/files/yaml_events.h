#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

struct yaml_parser_s;

namespace braid {

struct SyntaxError : std::runtime_error {
  SyntaxError(size_t line, const std::string& reason) : std::runtime_error(reason), line(line) {}

  size_t line;
};

struct YamlEvent {
  enum class Type : uint8_t { kScalar, kMapping, kSequence, kEnd, kAlias, kEndOfFile };

  Type type = Type::kEndOfFile;
  bool plain = false;  // a scalar without quotes
  size_t line = 0;
  std::string text;

  bool is_null() const;
};

/// A YAML or JSON text as a stream of events, with aliases replaced by what they stand for. No tree
/// is built, so a file of any size takes little memory.
class YamlEvents {
 public:
  static constexpr size_t kMaxDepth = 32;
  static constexpr size_t kMaxAliasedNodes = 2'000'000;

  explicit YamlEvents(std::string_view text);
  ~YamlEvents();
  YamlEvents(const YamlEvents&) = delete;
  YamlEvents& operator=(const YamlEvents&) = delete;

  /// Never an alias. Throws SyntaxError.
  YamlEvent next();
  /// How much of the text has been read, 0 to 1.
  double progress() const;

 private:
  struct Span {
    size_t begin;
    size_t end;
  };
  struct OpenAnchor {
    std::string name;
    size_t begin;
    size_t depth;
  };

  YamlEvent parse(std::string& anchor);
  void record(const YamlEvent& event, std::string anchor);
  void start_replay(const YamlEvent& alias);
  void spend(size_t nodes, size_t line);

  std::string_view text_;
  std::unique_ptr<yaml_parser_s> parser_;
  size_t depth_ = 0;
  std::vector<YamlEvent> recorded_;  // everything under an anchor
  std::vector<OpenAnchor> open_;
  std::map<std::string, Span> anchors_;
  Span replay_{};
  size_t aliased_nodes_ = 0;
};

}  // namespace braid
