#pragma once

#include "controllers/rsvp/neighbors/context.h"
#include "controllers/rsvp/neighbors/state_key.h"

namespace braid::rsvp {

/// What one neighbour is to be told: paced, sent again until it is acknowledged, and refreshed
/// (RFC 2205 §3.7, RFC 2961).
class Outbox {
 public:
  enum class Peer : uint8_t { kUnheard, kPlain, kReducing };
  using Send = std::function<void(Message&)>;

  explicit Outbox(Context& context) : context_(context), paced_until_(context.now) {}

  /// Keeps the state refreshed from now on. It is sent at once if it has changed.
  void advertise(const StateKey& key, Message message);
  void withdraw(const StateKey& key);
  /// An error or a tear.
  void tell(Message message);
  void take_ack(const MessageId& id);
  void take_nack(const MessageId& id);
  void set_peer(Peer peer);

  /// RFC 3473 §9.5.3: each Path goes again with its label, and each Resv waits for `answer`.
  void help_restart(const std::function<std::optional<uint32_t>(const StateKey&)>& label_of);
  /// That Path has been heard. With `is_anew`, its sender has forgotten the Resv.
  void answer(const StateKey& path, bool is_anew);
  void forget_recovery_label(const StateKey& path);
  void refresh_soon() { next_refresh_ = context_.now; }

  /// `ids_per_message` is how many fit an Srefresh. None are sent with 0, nor any other refresh.
  void flush(size_t ids_per_message, const Send& send);

  Peer peer() const { return peer_; }
  size_t states() const { return states_.size(); }
  bool empty() const { return items_.empty(); }
  bool is_busy() const { return !triggers_.empty() || !refreshes_.empty(); }

 private:
  using Number = uint64_t;
  struct Item {
    Message message;
    bool is_state = false;
    bool is_acked = false;
    bool is_muted = false;
    uint8_t tries = 0;
    std::optional<uint32_t> recovery_label;
  };

  Number add(Item item);
  void erase(Number number);
  /// Under a new number, so that the neighbour reads it in full.
  Item& trigger(Number& number);
  Number number_of(const MessageId& id) const;
  void refresh(size_t ids_per_message, const Send& send);
  void transmit(Number number, bool is_trigger, const Send& send);

  Context& context_;
  Peer peer_ = Peer::kUnheard;
  std::map<Number, Item> items_;
  std::map<StateKey, Number> states_;
  std::set<Number> triggers_;
  std::set<Number> refreshes_;
  std::set<std::pair<Time, Number>> retries_;
  Time paced_until_;
  Time next_refresh_;
};

}  // namespace braid::rsvp
