// The hellos with one neighbour (RFC 3209 §5.3, RFC 3473 §9.3).
#pragma once

#include "controllers/rsvp/neighbors/context.h"

namespace braid::rsvp {

class HelloSession {
 public:
  /// A neighbour that sends no hellos stays at kNone, and is never lost for that.
  enum class State : uint8_t { kNone, kUp, kWaiting };
  enum class News : uint8_t { kNone, kSilent, kLost, kRestarted, kBack };

  explicit HelloSession(Context& context);

  News take(const Hello& hello);
  News check();
  /// True once an interval, unless the neighbour has asked in it.
  bool is_time_to_ask();
  Hello make(bool is_request) const;

  State state() const { return state_; }
  Ms recovery_time() const { return Ms(latest_.recovery_ms); }

 private:
  Context& context_;
  State state_ = State::kNone;
  uint32_t own_instance_;
  Hello latest_;
  Time heard_;
  Time next_request_;
};

}  // namespace braid::rsvp
