#pragma once

#include <sys/types.h>

#include <array>
#include <chrono>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

namespace braid {

/// The API's open connections, in three pools of one size. A newcomer is never turned away: a pool
/// that is over its size loses a connection of whoever has the most in it. So no number of idle
/// connections locks a client out, or takes the descriptors that the store needs.
class Connections {
 public:
  struct Peer {
    std::string host;  // an IP address, or empty on a Unix socket
    uint16_t port = 0;
  };

  /// Sizes the pools by the descriptors that the process has left.
  Connections();

  /// Takes note of a socket that gRPC is about to get, and will close. Makes room for it.
  void add(int socket, Peer peer);
  /// Whether gRPC has yet to close so many evicted connections that accepting should wait.
  bool is_backlogged();
  /// A call of `client` has been admitted from `peer`, which is in gRPC's words. Any thread may.
  void note_call(std::string_view peer, const std::string& client);

 private:
  using Clock = std::chrono::steady_clock;

  /// A TCP connection is unidentified until its first call is admitted.
  enum class Pool : uint8_t { kUnidentified, kIdentified, kUnix, kEvicted };

  struct Connection {
    int socket;
    ino_t inode;  // since the socket's number is used again once gRPC has closed it
    Peer peer;
    Pool pool;
    std::string holder;  // the client, or the host while the connection is unidentified
    Clock::time_point last_call;
  };

  size_t count(Pool pool) const;
  void forget_closed();
  void evict_from(Pool pool);

  size_t pool_size_;
  std::mutex mutex_;
  std::vector<Connection> open_;
  std::array<Clock::time_point, 3> next_warning_{};  // by pool
};

}  // namespace braid
