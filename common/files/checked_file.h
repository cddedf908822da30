#pragma once

#include <functional>
#include <string>

namespace google::protobuf {
class Message;
}

namespace braid {

/// Fills the message from a YAML or JSON file, and calls `check`. A syntax error, or a Problem that
/// `check` throws, becomes a std::runtime_error with the file and line.
void read_checked_file(const std::string& path, google::protobuf::Message& message,
                       const std::function<void()>& check);

}  // namespace braid
