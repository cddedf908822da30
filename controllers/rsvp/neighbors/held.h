#pragma once

#include "controllers/rsvp/neighbors/context.h"
#include "controllers/rsvp/neighbors/state_key.h"

namespace braid::rsvp {

/// The soft state that one neighbour has put here: when each part ends, and by which message ID it
/// is refreshed.
class HeldStates {
 public:
  struct State {
    Time ends;
    Ms lifetime{};
    std::optional<MessageId> id;
    std::optional<uint32_t> label;  // of a Resv
  };

  explicit HeldStates(const Context& context) : context_(context) {}

  void hold(const StateKey& key, const Message& message, std::optional<uint32_t> label);
  void release(const StateKey& key);
  const State* find(const StateKey& key) const;
  /// RFC 2961 §4.5.
  bool is_out_of_order(const StateKey& key, const Message& message) const;
  /// Returns those that have this ID.
  std::vector<StateKey> refresh(const MessageId& id);
  /// As if each had just been refreshed, or else for that long.
  void prolong(std::optional<Ms> time = std::nullopt);
  /// Releases them too.
  std::vector<StateKey> take_ended();

  size_t size() const { return states_.size(); }
  size_t paths() const { return paths_; }

 private:
  const Context& context_;
  std::map<StateKey, State> states_;
  std::set<std::pair<uint32_t, StateKey>> by_number_;
  size_t paths_ = 0;
  Time next_look_ = Time::max();  // none ends earlier
};

}  // namespace braid::rsvp
