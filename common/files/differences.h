#pragma once

#include <google/protobuf/message.h>

#include <string>
#include <vector>

namespace braid {

struct FieldDifference {
  std::string field;   // such as next_hops[1].share
  std::string before;  // as in a file, and empty for none
  std::string after;
};

/// Between two messages of one type. Lists of messages are compared place by place.
std::vector<FieldDifference> differences(const google::protobuf::Message& before,
                                         const google::protobuf::Message& after);

}  // namespace braid
