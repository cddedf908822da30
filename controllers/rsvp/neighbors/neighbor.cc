#include "controllers/rsvp/neighbors/neighbor.h"

namespace braid::rsvp {

const Keys& keys_on(const Interface* interface, const Settings& settings) {
  return interface == nullptr || interface->keys.empty() ? settings.keys : interface->keys;
}

void Neighbor::hold_path(const Message& path) {
  const StateKey key = StateKey::of_path(path.session, path.sender);
  const HeldStates::State* before = held.find(key);
  const auto epoch = [](const std::optional<MessageId>& id) { return id ? id->epoch : UINT32_MAX; };
  outbox.answer(key, before != nullptr && epoch(before->id) != epoch(path.id));
  held.hold(key, path, std::nullopt);
}

void Neighbor::hold_resv(const Message& resv, const Flow& flow) {
  held.hold(StateKey::of_resv(resv.session, flow.filter), resv, flow.label);
  outbox.forget_recovery_label(StateKey::of_path(resv.session, flow.filter));
}

void Neighbor::send(Message& message, const Key* key) {
  const Settings& settings = context.settings;
  const Interface* interface = settings.interface_toward(address);
  message.reduces_refreshes = settings.reduces_refreshes;
  Packet packet{.source = settings.address_toward(address),
                .destination = address,
                .message = encode(message, settings.code_points.mlsp_tunnel_ipv4),
                .by = {interface == nullptr ? Ipv4::kNone : address}};
  if (interface == nullptr && message.follows_data()) packet.by = bypass;
  if (const Interface* first = settings.interface_toward(packet.by.neighbor))
    packet.interface = first->name;
  if (message.follows_data()) {  // RFC 2205 §3.1.3
    packet.source = message.sender.address;
    packet.destination = message.session.endpoint;
    packet.has_router_alert = true;
  }
  if (message.type == Type::kHello && interface != nullptr) packet.ttl = 1;  // RFC 3209 §5.1
  packet.message[4] = packet.ttl;

  const Keys& keys = keys_on(interface, settings);
  if (key == nullptr && !keys.empty()) key = keys.data();
  if (key != nullptr) sign(packet.message, *key, ++context.sequence);
  fill_checksum(packet.message);
  ++context.counters.sent;
  context.send(packet);
}

void Neighbor::flush() {
  constexpr size_t kAllHeaders = 128;  // labels, IP, RSVP and the longest signature
  constexpr size_t kAckSize = 12;
  const Interface* interface = context.settings.interface_toward(address);
  const size_t room =
      std::clamp(interface == nullptr ? 0 : interface->mtu, 576U, 1500U) - kAllHeaders;
  if ((interface != nullptr || hello.state() != HelloSession::State::kNone) &&
      hello.is_time_to_ask()) {
    Message request{.type = Type::kHello, .hello = hello.make(true)};
    send(request);
  }
  while (!acks.empty() || !nacks.empty()) {
    Message message{.type = Type::kAck};
    std::vector<MessageId>& from = acks.empty() ? nacks : acks;
    const size_t left = from.size() - std::min(from.size(), room / kAckSize);
    (acks.empty() ? message.nacks : message.acks).assign(from.begin() + left, from.end());
    from.resize(left);
    send(message);
  }
  outbox.flush(is_away ? 0 : room / sizeof(uint32_t), [this](Message& message) { send(message); });
}

}  // namespace braid::rsvp
