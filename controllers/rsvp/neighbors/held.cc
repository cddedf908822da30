#include "controllers/rsvp/neighbors/held.h"

namespace braid::rsvp {

void HeldStates::hold(const StateKey& key, const Message& message, std::optional<uint32_t> label) {
  release(key);
  // RFC 2205 §3.7: three refreshes may be lost, and each may come half as late again.
  const Ms lifetime = Ms(std::max(message.refresh_ms, 100U)) * 21 / 4;
  states_[key] = {context_.now + lifetime, lifetime, message.id, label};
  next_look_ = std::min(next_look_, context_.now + lifetime);
  if (const auto& id = message.id) by_number_.emplace(id->number, key);
  paths_ += key.is_resv ? 0 : 1;
}

void HeldStates::release(const StateKey& key) {
  const auto found = states_.find(key);
  if (found == states_.end()) return;
  if (const auto& id = found->second.id) by_number_.erase({id->number, key});
  paths_ -= key.is_resv ? 0 : 1;
  states_.erase(found);
}

const HeldStates::State* HeldStates::find(const StateKey& key) const {
  const auto found = states_.find(key);
  return found == states_.end() ? nullptr : &found->second;
}

bool HeldStates::is_out_of_order(const StateKey& key, const Message& message) const {
  const State* state = find(key);
  return state != nullptr && state->id && message.id && state->id->epoch == message.id->epoch &&
         static_cast<int32_t>(state->id->number - message.id->number) > 0;
}

std::vector<StateKey> HeldStates::refresh(const MessageId& id) {
  std::vector<StateKey> keys;
  for (auto each = by_number_.lower_bound({id.number, {}});
       each != by_number_.end() && each->first == id.number; ++each) {
    State& state = states_.at(each->second);
    if (state.id != id) continue;
    state.ends = context_.now + state.lifetime;
    next_look_ = std::min(next_look_, state.ends);
    keys.push_back(each->second);
  }
  return keys;
}

void HeldStates::prolong(std::optional<Ms> time) {
  for (auto& [key, state] : states_) state.ends = context_.now + time.value_or(state.lifetime);
  next_look_ = context_.now;
}

std::vector<StateKey> HeldStates::take_ended() {
  constexpr Ms kGrain{100};
  std::vector<StateKey> ended;
  if (context_.now < next_look_) return ended;
  next_look_ = Time::max();
  for (const auto& [key, state] : states_) {
    if (state.ends <= context_.now) {
      ended.push_back(key);
    } else {
      next_look_ = std::min(next_look_, std::max(state.ends, context_.now + kGrain));
    }
  }
  for (const StateKey& key : ended) release(key);
  return ended;
}

}  // namespace braid::rsvp
