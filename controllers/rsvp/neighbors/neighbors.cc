#include "controllers/rsvp/neighbors/neighbors.h"

#include <fmt/core.h>

#include "controllers/rsvp/wire/fields.h"

namespace braid::rsvp {
namespace {

/// On each interface, and as many beyond them all.
constexpr size_t kMaxNeighbors = 256;
/// Of a message that leaves state here, or is passed on.
constexpr size_t kMaxStateSize = 4096;
constexpr std::chrono::minutes kIdleTime{5};

bool is_about_an_lsp(Type type) { return type >= Type::kPath && type <= Type::kResvTear; }

}  // namespace

Neighbor* Neighbors::meet(Ipv4 address) {
  if (const auto found = all_.find(address); found != all_.end()) return &found->second;
  const Settings& settings = context_.settings;
  const Interface* interface = settings.interface_toward(address);
  const auto is_beside = [&](const auto& each) {
    return settings.interface_toward(each.first) == interface;
  };
  if (static_cast<size_t>(std::ranges::count_if(all_, is_beside)) < kMaxNeighbors)
    return &all_.try_emplace(address, context_, address).first->second;
  ++context_.counters.over_limit;
  return nullptr;
}

void Neighbors::receive(const Packet& packet) {
  if (context_.settings.interface_named(packet.interface) == nullptr) return;
  ++context_.counters.received;
  try {
    const Bytes bytes = Bytes(packet.message).first(checked_length(packet.message));
    if (Type{bytes[1]} == Type::kBundle) return receive_bundle(packet, bytes);
    receive_message(packet, bytes, Ipv4::kNone);
  } catch (const Malformed& wrong) {
    ++context_.counters.malformed;
    context_.log(fmt::format("dropped a message from {} on {}: {}", dotted(packet.source),
                             packet.interface, wrong.what()));
  }
}

void Neighbors::receive_bundle(const Packet& packet, Bytes bytes) {
  const size_t signature = integrity_of(bytes).size();
  if (signature > 0 && authenticate(packet, packet.source, bytes) == nullptr) return;
  for (Bytes rest = bytes.subspan(kHeaderSize + signature); !rest.empty();) {
    const size_t length = checked_length(rest);
    if (Type{rest[1]} == Type::kBundle) throw Malformed("a bundle holds a bundle");
    receive_message(packet, rest.first(length), signature > 0 ? packet.source : Ipv4::kNone);
    rest = rest.subspan(length);
  }
}

Neighbor* Neighbors::authenticate(const Packet& packet, Ipv4 peer, Bytes bytes) {
  const Settings& settings = context_.settings;
  if (settings.is_own(peer) || !in_full(peer).is_unicast()) throw Malformed("its sender is wrong");
  const Interface* arrival = settings.interface_named(packet.interface);
  const Interface* home = settings.interface_toward(peer);
  if (home != nullptr && home != arrival) throw Malformed("its sender is on another link");
  // Claiming to be far away is no way around a link's keys.
  const Keys& keys =
      keys_on(home == nullptr && !settings.keys.empty() ? nullptr : arrival, settings);
  if (keys.empty()) return meet(peer);
  const std::optional<Signature> signature = verify(bytes, keys);
  if (!signature) {
    ++context_.counters.unauthentic;
    context_.log(fmt::format("dropped a message from {} on {}: no key has signed it", dotted(peer),
                             packet.interface));
    return nullptr;
  }
  Neighbor* neighbor = meet(peer);
  if (neighbor == nullptr || neighbor->replays.admit(*signature)) return neighbor;
  ++context_.counters.replayed;
  return nullptr;
}

void Neighbors::receive_message(const Packet& packet, Bytes bytes, Ipv4 signed_by) {
  auto [message, refusal] = decode(bytes, context_.settings.code_points.mlsp_tunnel_ipv4);
  if (is_about_an_lsp(message.type) && bytes.size() > kMaxStateSize)
    throw Malformed("it is too long");
  if (message.type == Type::kChallenge) return answer_challenge(packet, message);
  const Ipv4 peer = message.hop.address == Ipv4::kNone ? packet.source : message.hop.address;
  Neighbor* from = peer == signed_by ? meet(peer) : authenticate(packet, peer, bytes);
  if (from == nullptr) return;
  message.hop.address = peer;
  from->last_use = context_.now;
  const bool reduces = message.reduces_refreshes && context_.settings.reduces_refreshes;
  from->outbox.set_peer(reduces ? Outbox::Peer::kReducing : Outbox::Peer::kPlain);
  if (refusal) return refuse(*from, std::move(message), refusal);

  for (const MessageId& id : message.acks) from->outbox.take_ack(id);
  for (const MessageId& id : message.nacks) from->outbox.take_nack(id);
  if (message.id && message.wants_ack) from->acks.push_back(*message.id);
  if (message.type == Type::kHello) return take_hello(*from, message.hello);
  if (message.type == Type::kSrefresh) return take_summary(*from, message);
  if (is_about_an_lsp(message.type)) return listener_.take(*from, std::move(message));
  context_.counters.unknown += message.type == Type::kAck ? 0 : 1;
}

/// RFC 2747 §4.2.
void Neighbors::answer_challenge(const Packet& packet, const Message& challenge) {
  const Settings& settings = context_.settings;
  const auto object = std::ranges::find(challenge.passed, ClassNum::kChallenge, &Object::class_num);
  if (object == challenge.passed.end()) return;
  Reader in(object->body);
  in.half();
  const uint64_t high = in.half();
  const Keys& keys = keys_on(settings.interface_toward(packet.source), settings);
  const auto key = std::ranges::find(keys, high << 32 | in.word(), &Key::id);
  if (key == keys.end() || in.size() != sizeof(uint64_t)) {
    ++context_.counters.unauthentic;
    return;
  }
  Message response{.type = Type::kResponse, .passed = {*object}};
  Neighbor(context_, packet.source).send(response, &*key);
}

void Neighbors::take_summary(Neighbor& from, const Message& message) {
  for (const MessageId& id : message.refreshed) {
    const std::vector<StateKey> keys = from.held.refresh(id);
    if (keys.empty()) from.nacks.push_back(id);
    for (const StateKey& key : keys) {
      if (!key.is_resv) from.outbox.answer(key, false);
    }
  }
  if (!from.nacks.empty()) from.flush();
}

void Neighbors::take_hello(Neighbor& from, const Hello& hello) {
  const HelloSession::News news = from.hello.take(hello);
  if (hello.is_request) {
    Message answer{.type = Type::kHello, .hello = from.hello.make(false)};
    from.send(answer);
  }
  follow(from, news);
}

/// Only a Path and a Resv are answered, and only if they name their session.
void Neighbors::refuse(Neighbor& from, Message message, Cause cause) {
  ++context_.counters.unknown;
  context_.log(fmt::format("refused a message from {}: {}", dotted(from.address), describe(cause)));
  if ((message.type != Type::kPath && message.type != Type::kResv) ||
      std::ranges::count(message.quoted, ClassNum::kSession, &Object::class_num) == 0)
    return;
  ++context_.counters.errors_sent;
  Message error{.type = message.type == Type::kPath ? Type::kPathErr : Type::kResvErr,
                .hop = {context_.settings.address_toward(from.address)},
                .error = {context_.settings.router_id, cause},
                .quoted = std::move(message.quoted)};
  from.send(error);
}

/// Hellos between router IDs (RFC 4558) count for each link that has none of its own.
void Neighbors::follow(Neighbor& neighbor, HelloSession::News news) {
  if (news == HelloSession::News::kNone) return;
  const Ms recovery_time = neighbor.hello.recovery_time();
  const bool was_away = neighbor.is_away;
  follow(neighbor, news, recovery_time);
  // It may leave the database while it is away.
  if (!was_away) neighbor.links = listener_.links_to(neighbor.address);
  for (const Ipv4 address : neighbor.links) {
    const auto link = all_.find(address);
    if (link != all_.end() && address != neighbor.address &&
        (link->second.hello.state() == HelloSession::State::kNone ||
         (was_away && news != HelloSession::News::kLost && link->second.is_away)))
      follow(link->second, news, recovery_time);
  }
}

void Neighbors::follow(Neighbor& neighbor, HelloSession::News news, Ms recovery_time) {
  using enum HelloSession::News;
  neighbor.is_away = news == kSilent;
  const auto say = [&](const char* what) {
    context_.log(fmt::format("neighbour {} {}", dotted(neighbor.address), what));
  };
  if (news == kSilent) {
    say("is silent; its LSPs stay for its restart time");
  } else if (news == kBack) {
    say("is back");
    neighbor.held.prolong();
    neighbor.outbox.refresh_soon();
  } else if (news == kRestarted) {
    say("has restarted, and kept its labels");
    neighbor.held.prolong(recovery_time);
    neighbor.outbox.help_restart([&](const StateKey& key) {
      const HeldStates::State* resv = neighbor.held.find(key);
      return resv == nullptr ? std::nullopt : resv->label;
    });
  } else if (news == kLost) {
    say("is lost");
    listener_.lose(neighbor.address);
  }
}

void Neighbors::check() {
  for (auto& [address, neighbor] : all_) {
    follow(neighbor, neighbor.hello.check());
    if (neighbor.is_away) continue;
    for (const StateKey& key : neighbor.held.take_ended()) {
      ++context_.counters.timeouts;
      listener_.expire(address, key);
    }
    if (neighbor.held.size() > 0 || !neighbor.outbox.empty()) neighbor.last_use = context_.now;
  }
  // One that signs is kept for its sequence numbers.
  std::erase_if(all_, [&](const auto& each) {
    const Neighbor& neighbor = each.second;
    return context_.now - neighbor.last_use > kIdleTime && !neighbor.replays.is_in_use() &&
           neighbor.hello.state() == HelloSession::State::kNone;
  });
}

void Neighbors::flush() {
  for (auto& [address, neighbor] : all_) neighbor.flush();
}

bool Neighbors::is_busy() const {
  return std::ranges::any_of(all_, [](const auto& each) { return each.second.outbox.is_busy(); });
}

}  // namespace braid::rsvp
