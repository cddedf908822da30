#pragma once

#include <chrono>

namespace braid {

/// The time since 1970. It can jump, so it is for what people read and what outlasts a restart.
inline std::chrono::nanoseconds unix_time() {
  return std::chrono::system_clock::now().time_since_epoch();
}

inline int64_t unix_ms() { return unix_time() / std::chrono::milliseconds(1); }

}  // namespace braid
