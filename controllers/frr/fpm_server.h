#pragma once

#include <poll.h>

#include <chrono>
#include <functional>

#include "common/descriptor.h"
#include "controllers/frr/fpm.h"

namespace braid::frr {

/// Listens for zebra. A new connection takes the old one's place with its first message, so that
/// whatever else knocks at the port changes nothing.
class FpmServer {
 public:
  struct Listener {
    std::function<void()> begin;  // a replay
    std::function<void(const FpmMessage&)> take;
  };

  /// HOST:PORT. Throws std::runtime_error.
  explicit FpmServer(const std::string& address);

  void add_descriptors(std::vector<pollfd>& to) const;
  /// Some of what has arrived, in whole frames. It does not wait.
  void read(const Listener& listener);
  /// It is lost if zebra is away or does not read.
  void send(Bytes frames);

  bool is_connected() const { return static_cast<bool>(zebra_.socket); }
  bool has_unread() const;
  uint64_t broken_frames() const { return broken_frames_; }

 private:
  struct Connection {
    Descriptor socket{-1};
    std::vector<uint8_t> input;
    std::vector<uint8_t> output;
    bool has_spoken = false;
  };

  void read(Connection& from, const Listener& listener);
  void take_frames(Connection& from, const Listener& listener);

  Descriptor listening_;
  Connection zebra_;
  Connection newcomer_;
  uint64_t broken_frames_ = 0;
};

}  // namespace braid::frr
