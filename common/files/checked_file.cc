#include "common/files/checked_file.h"

#include <fmt/core.h>

#include "common/files/message_reader.h"
#include "common/files/text_file.h"
#include "common/files/yaml_events.h"
#include "common/problem.h"

namespace braid {

void read_checked_file(const std::string& path, google::protobuf::Message& message,
                       const std::function<void()>& check) {
  const std::string text = read_text_file(path);
  const auto error = [&](size_t line, const char* reason) {
    return std::runtime_error(fmt::format("{}{}: {}", path == "-" ? "standard input" : path,
                                          line == 0 ? "" : fmt::format(":{}", line), reason));
  };
  try {
    read_message(text, message);
    check();
  } catch (const SyntaxError& wrong) {
    throw error(wrong.line, wrong.what());
  } catch (const Problem& problem) {
    throw error(find_line(text, message, problem.field()), problem.what());
  }
}

}  // namespace braid
