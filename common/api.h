// What both ends of the API agree on beside the proto.
#pragma once

#include <grpc/grpc.h>

namespace braid {

inline constexpr const char* kProblemKey = "braid-problem-bin";
inline constexpr int kMaxMessageSize = 64 << 20;
/// How often each end of a quiet TCP connection checks that the other is still there.
inline constexpr int kKeepAliveMs = 20'000;

/// Keeps gRPC initialised until the process ends. Tearing it down waits up to ten seconds for a
/// poller thread once any write has had to block.
inline void keep_grpc_up() { grpc_init(); }

}  // namespace braid
