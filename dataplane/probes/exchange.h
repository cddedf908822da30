#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <map>
#include <optional>
#include <random>
#include <utility>

#include "common/ip_address.h"
#include "pipelines/burst/drop.h"
#include "pipelines/tables/meter.h"

namespace braid {

/// Between the threads that ping or trace and the slow path, which sends and receives for them.
/// `Number` is the type of a session's handle and of a sequence number on the wire.
template <class Number, class Request, class Reply>
class Exchange {
 public:
  using Clock = std::chrono::steady_clock;
  static constexpr size_t kMaxSessions = 16;

  struct Outbound {
    Number handle = 0;
    uint32_t sequence = 0;
    Request request;
  };
  struct Result {
    uint32_t sequence = 0;
    std::optional<Drop> drop;  // the request did not leave; or else:
    IpAddress responder;
    Reply reply;
    Time round_trip{};
  };
  /// With no `result`, a time-out.
  struct Event {
    uint32_t sequence = 0;
    std::optional<Result> result;
  };

  class Session {
   public:
    /// `stopped` says when the caller has lost interest. The slow path asks `accepts`, if there is
    /// one, of each reply. Throws std::length_error if there are too many sessions.
    Session(Exchange& exchange, Time timeout, std::function<bool()> stopped,
            std::function<bool(const Reply&)> accepts = {})
        : exchange_(exchange),
          timeout_(timeout),
          stopped_(std::move(stopped)),
          accepts_(std::move(accepts)) {
      const std::scoped_lock lock(exchange.mutex_);
      if (exchange.sessions_.size() == kMaxSessions)
        throw std::length_error("16 pings and traces are running already");
      while (handle_ == 0 || !exchange.sessions_.emplace(handle_, this).second)
        handle_ = static_cast<Number>(std::random_device()());
    }
    ~Session() {
      const std::scoped_lock lock(exchange_.mutex_);
      exchange_.sessions_.erase(handle_);
      std::erase_if(exchange_.requests_,
                    [&](const Outbound& request) { return request.handle == handle_; });
    }
    Session(const Session&) = delete;
    Session& operator=(const Session&) = delete;

    Number handle() const { return handle_; }
    /// The next request has the sequence number after this.
    uint32_t sent() const { return sent_; }
    size_t outstanding() const { return deadlines_.size(); }
    bool stopped() const { return stopped_(); }

    /// Returns its sequence number. Each request leads to one event.
    uint32_t send(Request request) {
      const std::scoped_lock lock(exchange_.mutex_);
      deadlines_[++sent_] = Clock::now() + timeout_;
      exchange_.requests_.push_back({handle_, sent_, std::move(request)});
      if (exchange_.wake_) exchange_.wake_();
      return sent_;
    }

    /// Nothing if `until` comes first, or the caller has lost interest.
    std::optional<Event> next(Clock::time_point until = Clock::time_point::max()) {
      constexpr std::chrono::milliseconds kGlance{100};
      while (!stopped()) {
        const Clock::time_point due =
            deadlines_.empty() ? until : std::min(until, deadlines_.begin()->second);
        if (std::optional<Result> result = receive(std::min(due, Clock::now() + kGlance))) {
          if (deadlines_.erase(result->sequence) > 0)
            return Event{result->sequence, std::move(result)};
        } else if (!deadlines_.empty() && Clock::now() >= deadlines_.begin()->second) {
          return give_up(deadlines_.extract(deadlines_.begin()).key());
        } else if (Clock::now() >= until) {
          break;
        }
      }
      return std::nullopt;
    }

    /// Calls `send_one` at each interval, `count` times or with 0 without end, and `take` with each
    /// event.
    void repeat(uint32_t count, Time interval, const std::function<void()>& send_one,
                const std::function<void(const Event&)>& take) {
      uint32_t rounds = 0;
      const auto has_more = [&] { return count == 0 || rounds < count; };
      for (Clock::time_point due = Clock::now(); (has_more() || outstanding() > 0) && !stopped();) {
        if (const auto event = next(has_more() ? due : Clock::time_point::max())) {
          take(*event);
        } else if (has_more() && !stopped()) {
          ++rounds;
          send_one();
          due = std::max(due + interval, Clock::now());
        }
      }
    }

   private:
    friend Exchange;

    std::optional<Result> receive(Clock::time_point until) {
      std::unique_lock lock(exchange_.mutex_);
      if (!exchange_.delivered_.wait_until(lock, until, [&] { return !results_.empty(); }))
        return std::nullopt;
      Result result = std::move(results_.front());
      results_.pop_front();
      return result;
    }

    Event give_up(uint32_t sequence) {
      const std::scoped_lock lock(exchange_.mutex_);
      awaited_.erase(sequence);
      std::erase_if(results_, [&](const Result& result) { return result.sequence == sequence; });
      return {sequence};
    }

    Exchange& exchange_;
    Time timeout_;
    std::function<bool()> stopped_;
    std::function<bool(const Reply&)> accepts_;
    Number handle_ = 0;
    uint32_t sent_ = 0;
    std::map<uint32_t, Clock::time_point> deadlines_;
    std::map<uint32_t, Time> awaited_;  // with the time of sending
    std::deque<Result> results_;
  };

  // For the slow path.

  void on_request(std::function<void()> wake) {
    const std::scoped_lock lock(mutex_);
    wake_ = std::move(wake);
  }

  std::vector<Outbound> take_requests(Time now) {
    const std::scoped_lock lock(mutex_);
    for (const Outbound& request : requests_)
      sessions_.at(request.handle)->awaited_[request.sequence] = now;
    return std::exchange(requests_, {});
  }

  /// The result's sequence number may be as short as on the wire. False if nobody waits for it.
  bool deliver(Number handle, Result result, Time now) {
    const std::scoped_lock lock(mutex_);
    const auto found = sessions_.find(handle);
    if (found == sessions_.end()) return false;
    Session& session = *found->second;
    if (!result.drop && session.accepts_ && !session.accepts_(result.reply)) return false;
    result.sequence = session.sent_ - static_cast<Number>(session.sent_ - result.sequence);
    const auto sent = session.awaited_.extract(result.sequence);
    if (sent.empty()) return false;
    result.round_trip = now - sent.mapped();
    session.results_.push_back(std::move(result));
    delivered_.notify_all();
    return true;
  }

 private:
  std::mutex mutex_;
  std::condition_variable delivered_;
  std::function<void()> wake_;
  std::map<Number, Session*> sessions_;
  std::vector<Outbound> requests_;
};

}  // namespace braid
