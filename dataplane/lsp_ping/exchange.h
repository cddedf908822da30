#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <map>

#include "dataplane/lsp_ping/message.h"
#include "pipelines/burst/drop.h"

namespace braid {

/// The source port of requests. It is always the same, so that an address takes the same path in a
/// ping as in the trace that gave it.
inline constexpr uint16_t kProbePort = 53503;

/// Between the threads that ping or trace and the slow path, which sends and receives for them.
class EchoExchange {
 public:
  static constexpr size_t kMaxSessions = 16;

  struct Outbound {
    uint32_t handle = 0;
    uint32_t sequence = 0;
    LinkId link{};
    uint8_t tc = 0;
    Buffer frame;
  };
  struct Result {
    uint32_t sequence = 0;
    std::optional<Drop> drop;  // the request did not leave; or else:
    IpAddress responder;
    Echo reply;
    Time round_trip{};
  };

  class Session {
   public:
    /// Throws std::length_error if there are too many.
    explicit Session(EchoExchange& exchange);
    ~Session();
    Session(const Session&) = delete;
    Session& operator=(const Session&) = delete;

    uint32_t handle() const { return handle_; }
    void send(Outbound request);
    /// Each request has one result at most.
    std::optional<Result> receive(std::chrono::steady_clock::time_point until);
    void give_up(uint32_t sequence);

   private:
    friend EchoExchange;

    EchoExchange& exchange_;
    uint32_t handle_ = 0;
    std::map<uint32_t, Time> awaited_;  // with the time of sending
    std::deque<Result> results_;
  };

  // For the slow path.
  void on_request(std::function<void()> wake);
  std::vector<Outbound> take_requests(Time now);
  /// False if nobody waits for it.
  bool deliver(uint32_t handle, Result result, Time now);

 private:
  std::mutex mutex_;
  std::condition_variable delivered_;
  std::function<void()> wake_;
  std::map<uint32_t, Session*> sessions_;
  std::vector<Outbound> requests_;
};

}  // namespace braid
