#include "controllers/rsvp/neighbors/outbox.h"

#include <utility>

namespace braid::rsvp {
namespace {

using namespace std::chrono_literals;

// 5,000 messages a second, in bursts of 100. A Braid node passes up 20,000.
constexpr auto kGap = 200us;
constexpr auto kBurst = 100 * kGap;
constexpr Ms kFirstRetry = 500ms;

/// RFC 8370 §2 asks for seven. A router that has not spoken yet may have missed the first.
uint8_t tries_for(Outbox::Peer peer) {
  if (peer == Outbox::Peer::kPlain) return 1;
  return peer == Outbox::Peer::kReducing ? 7 : 3;
}

}  // namespace

Outbox::Number Outbox::add(Item item) {
  const Number number = ++context_.last_message_number;
  if (!item.is_muted) triggers_.insert(number);
  items_.emplace(number, std::move(item));
  return number;
}

void Outbox::erase(Number number) {
  items_.erase(number);
  triggers_.erase(number);
  refreshes_.erase(number);
}

Outbox::Item& Outbox::trigger(Number& number) {
  Item item = std::move(items_.at(number));
  item.is_acked = false;
  item.tries = 0;
  erase(number);
  number = add(std::move(item));
  return items_.at(number);
}

void Outbox::advertise(const StateKey& key, Message message) {
  const auto [place, is_new] = states_.try_emplace(key);
  if (is_new) {
    place->second = add({.message = std::move(message), .is_state = true});
  } else if (items_.at(place->second).message != message) {
    trigger(place->second).message = std::move(message);
  }
}

void Outbox::withdraw(const StateKey& key) {
  if (const auto state = states_.extract(key)) erase(state.mapped());
}

void Outbox::tell(Message message) {
  constexpr size_t kSpare = 1024;
  if (items_.size() - states_.size() >= context_.settings.max_lsps_per_neighbor + kSpare) {
    ++context_.counters.over_limit;
  } else {
    add({std::move(message)});
  }
}

/// The wire has the low 32 bits.
Outbox::Number Outbox::number_of(const MessageId& id) const {
  const Number last = context_.last_message_number;
  return id.epoch == context_.epoch ? last - static_cast<uint32_t>(last - id.number) : 0;
}

void Outbox::take_ack(const MessageId& id) {
  const auto found = items_.find(number_of(id));
  if (found == items_.end()) return;
  found->second.is_acked = true;
  triggers_.erase(found->first);
  if (!found->second.is_state) erase(found->first);
}

void Outbox::take_nack(const MessageId& id) {
  const auto found = items_.find(number_of(id));
  if (found == items_.end() || found->second.is_muted) return;
  found->second.is_acked = false;
  found->second.tries = 0;
  triggers_.insert(found->first);
}

void Outbox::set_peer(Peer peer) {
  if (std::exchange(peer_, peer) == peer || peer != Peer::kReducing) return;
  for (auto& [key, number] : states_) trigger(number);
}

void Outbox::help_restart(const std::function<std::optional<uint32_t>(const StateKey&)>& label_of) {
  for (auto& [key, number] : states_) {
    items_.at(number).is_muted = key.is_resv;
    Item& item = trigger(number);
    if (!key.is_resv) item.recovery_label = label_of(StateKey::of_resv(key.session, key.sender));
  }
}

void Outbox::answer(const StateKey& path, bool is_anew) {
  for (const auto name : {StateKey::of_resv, StateKey::of_shared_resv}) {
    const auto found = states_.find(name(path.session, path.sender));
    if (found == states_.end()) continue;
    if (std::exchange(items_.at(found->second).is_muted, false) || is_anew) trigger(found->second);
  }
}

void Outbox::forget_recovery_label(const StateKey& path) {
  if (const auto found = states_.find(path); found != states_.end())
    items_.at(found->second).recovery_label.reset();
}

void Outbox::flush(size_t ids_per_message, const Send& send) {
  const Time now = context_.now;
  while (!retries_.empty() && retries_.begin()->first <= now) {
    const auto found = items_.find(retries_.extract(retries_.begin()).value().second);
    if (found != items_.end() && !found->second.is_acked) triggers_.insert(found->first);
  }
  if (now >= next_refresh_ && ids_per_message > 0) refresh(ids_per_message, send);
  for (paced_until_ = std::max(paced_until_, now - kBurst); paced_until_ < now && is_busy();
       paced_until_ += kGap) {
    const bool is_trigger = !triggers_.empty();
    std::set<Number>& queue = is_trigger ? triggers_ : refreshes_;
    transmit(queue.extract(queue.begin()).value(), is_trigger, send);
  }
}

void Outbox::refresh(size_t ids_per_message, const Send& send) {
  const Ms period = context_.settings.refresh;
  next_refresh_ = context_.now + period / 2 + Ms(context_.random() % period.count());
  Message summary{.type = Type::kSrefresh};
  for (const auto& [number, item] : items_) {
    if (!item.is_state || item.is_muted || triggers_.contains(number)) continue;
    if (peer_ != Peer::kReducing || !item.is_acked) {
      refreshes_.insert(number);
      continue;
    }
    summary.refreshed.push_back({context_.epoch, static_cast<uint32_t>(number)});
    if (summary.refreshed.size() < ids_per_message) continue;
    send(summary);
    summary.refreshed.clear();
  }
  if (!summary.refreshed.empty()) send(summary);
}

void Outbox::transmit(Number number, bool is_trigger, const Send& send) {
  Item& item = items_.at(number);
  Message message = item.message;
  if (peer_ == Peer::kReducing) {
    message.id = {context_.epoch, static_cast<uint32_t>(number)};
    message.wants_ack = true;
  }
  message.recovery_label = item.recovery_label;
  if (message.recovery_label) message.suggested_label.reset();
  send(message);
  if (!is_trigger) return;
  context_.counters.retransmitted += item.tries > 0 ? 1 : 0;
  // Without an ID, a late tear could undo what came after it.
  if (++item.tries < tries_for(peer_) && (item.is_state || peer_ == Peer::kReducing)) {
    retries_.emplace(context_.now + kFirstRetry * (1 << (item.tries - 1)), number);
  } else if (!item.is_state) {
    erase(number);
  }
}

}  // namespace braid::rsvp
