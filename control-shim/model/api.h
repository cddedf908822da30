// What both ends of the API agree on beside the proto.
#pragma once

namespace braid {

inline constexpr const char* kProblemKey = "braid-problem-bin";
inline constexpr int kMaxMessageSize = 64 << 20;

}  // namespace braid
