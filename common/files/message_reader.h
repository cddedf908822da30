#pragma once

#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace google::protobuf {
class Message;
}

namespace braid {

/// Fills a message from its YAML or JSON form, by reflection. Throws SyntaxError.
///
/// If `drain` is given, it is called after every few thousand elements of the top-level lists, and
/// the message is cleared after each call. What is left at the end stays in the message.
void read_message(std::string_view text, google::protobuf::Message& message,
                  const std::function<void(double progress)>& drain = {});

/// As a JSON merge patch (RFC 7396) does: a field that the text gives takes the place of the
/// message's, null removes it, and the others stay. Only the top-level lists go element by element.
void read_message_over(std::string_view text, google::protobuf::Message& message);

/// The line of a field such as `links[2].mac`, or of the closest thing around it; 0 if there is
/// none.
size_t find_line(std::string_view text, const google::protobuf::Message& type,
                 std::string_view path);
/// The lines of several fields, in one pass over the text.
std::vector<size_t> find_lines(std::string_view text, const google::protobuf::Message& type,
                               std::span<const std::string> paths);

}  // namespace braid
