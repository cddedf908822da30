// What the words after `show` stand for. Both throw std::runtime_error.
#pragma once

#include <google/protobuf/message.h>

#include <string>
#include <vector>

namespace braid::ctl {

/// The one of `subjects` that a word, its synonym or its beginning names.
std::string find_subject(const std::string& word, const std::vector<std::string>& subjects);

/// Leaves in a report's `list` only the elements that have one of `keys` at `path`, such as
/// `neighbor.address`. Each key must find one.
void pick(google::protobuf::Message& report, const std::string& list, const char* path,
          const std::vector<std::string>& keys);

}  // namespace braid::ctl
