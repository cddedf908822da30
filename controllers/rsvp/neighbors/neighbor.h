#pragma once

#include "controllers/rsvp/neighbors/held.h"
#include "controllers/rsvp/neighbors/hello.h"
#include "controllers/rsvp/neighbors/outbox.h"

namespace braid::rsvp {

/// A router that messages are exchanged with: on a link, or at the other end of a bypass.
struct Neighbor {
  Neighbor(Context& context, Ipv4 address)
      : context(context),
        address(address),
        hello(context),
        held(context),
        outbox(context),
        last_use(context.now) {}

  /// A Path, or one flow of a Resv, has been accepted.
  void hold_path(const Message& path);
  void hold_resv(const Message& resv, const Flow& flow);
  /// At once, once, and signed if there is a key.
  void send(Message& message, const Key* key = nullptr);
  /// Whatever is due.
  void flush();

  Context& context;
  Ipv4 address;
  HelloSession hello;
  HeldStates held;
  Outbox outbox;
  ReplayWindow replays;
  std::vector<MessageId> acks;
  std::vector<MessageId> nacks;
  Hop bypass;               // that leads to it, if it is not on a link
  std::vector<Ipv4> links;  // of a router that is known by its ID
  bool is_away = false;     // its hellos have stopped, and its restart time has not passed
  bool is_link_down = false;
  Time last_use;
};

/// Those of the interface, or else the node's.
const Keys& keys_on(const Interface* interface, const Settings& settings);

}  // namespace braid::rsvp
