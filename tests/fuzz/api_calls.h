// The API's calls as steps. A step's options name the call, and its data is the request.
#pragma once

#include <google/protobuf/message.h>

#include "tests/fuzz/target.h"

namespace braid::fuzz {

enum class Call : uint8_t {
  kApply,
  kOpenResync,
  kCloseResync,
  kRead,
  kCounters,
  kExplain,
  kPing,
  kRollback
};

Call call_of(const Step& step);
/// Null if the data is no such message.
std::unique_ptr<google::protobuf::Message> request_of(const Step& step);

std::vector<Buffer> api_seeds();
Buffer mutate_calls(Bytes input, uint32_t seed);

}  // namespace braid::fuzz
