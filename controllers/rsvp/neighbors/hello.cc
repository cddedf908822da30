#include "controllers/rsvp/neighbors/hello.h"

#include <utility>

namespace braid::rsvp {
namespace {

uint32_t new_instance(Context& context) { return context.random() % UINT32_MAX + 1; }

}  // namespace

HelloSession::HelloSession(Context& context)
    : context_(context), own_instance_(new_instance(context)), next_request_(context.now) {}

HelloSession::News HelloSession::take(const Hello& hello) {
  if (hello.is_request) next_request_ = context_.now + context_.settings.hello;
  const bool has_changed = hello.source_instance != latest_.source_instance;
  // One that keeps naming another instance does not hear this node.
  if (!has_changed && hello.destination_instance != 0 &&
      hello.destination_instance != own_instance_)
    return News::kNone;
  latest_ = hello;
  heard_ = context_.now;
  const State before =
      std::exchange(state_, hello.source_instance == 0 ? State::kNone : State::kUp);
  if (before == State::kNone) return News::kNone;
  if (!has_changed) return before == State::kWaiting ? News::kBack : News::kNone;
  return state_ == State::kUp && hello.recovery_ms > 0 ? News::kRestarted : News::kLost;
}

HelloSession::News HelloSession::check() {
  const auto overdue = context_.now - heard_ - context_.settings.hello * 7 / 2;
  if (state_ == State::kNone || overdue < Ms(0)) return News::kNone;
  if (overdue < Ms(latest_.restart_ms))
    return std::exchange(state_, State::kWaiting) == State::kUp ? News::kSilent : News::kNone;
  state_ = State::kNone;
  latest_ = {};
  own_instance_ = new_instance(context_);
  return News::kLost;
}

bool HelloSession::is_time_to_ask() {
  if (context_.now < next_request_) return false;
  next_request_ = context_.now + context_.settings.hello;
  return true;
}

Hello HelloSession::make(bool is_request) const {
  const Settings& settings = context_.settings;
  return {.is_request = is_request,
          .source_instance = own_instance_,
          .destination_instance = state_ == State::kUp ? latest_.source_instance : 0,
          .can_restart = true,
          .restart_ms = static_cast<uint32_t>(settings.restart.count()),
          .recovery_ms =
              context_.has_kept_state ? static_cast<uint32_t>(settings.recovery.count()) : 0};
}

}  // namespace braid::rsvp
