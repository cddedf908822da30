#pragma once

#include <filesystem>

#include "common/descriptor.h"

namespace braid {

/// The right to listen at a path. gRPC would silently replace another daemon's socket, so a lock
/// file beside it says whose it is. The kernel drops the lock when its holder dies.
class SocketClaim {
 public:
  /// Creates the socket's folder if need be. Throws a Problem.
  explicit SocketClaim(std::filesystem::path socket);
  ~SocketClaim();
  SocketClaim(const SocketClaim&) = delete;
  SocketClaim& operator=(const SocketClaim&) = delete;

 private:
  std::filesystem::path socket_;
  std::filesystem::path lock_path_;
  Descriptor lock_;
};

}  // namespace braid
