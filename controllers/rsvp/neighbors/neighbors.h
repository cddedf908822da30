#pragma once

#include "controllers/rsvp/neighbors/neighbor.h"

namespace braid::rsvp {

/// Everything that goes only one hop: integrity, bundles, acknowledgements, refreshes and hellos.
class Neighbors {
 public:
  class Listener {
   public:
    virtual ~Listener() = default;
    /// A message about an LSP. It holds what it accepts.
    virtual void take(Neighbor& from, Message message) = 0;
    /// The state was not refreshed, and is no longer held.
    virtual void expire(Ipv4 neighbor, const StateKey& key) = 0;
    /// The neighbour has lost its state, or can no longer be reached.
    virtual void lose(Ipv4 neighbor) = 0;
    /// The addresses that a router has on this node's links.
    virtual std::vector<Ipv4> links_to(Ipv4 router) const = 0;
  };

  Neighbors(Context& context, Listener& listener) : context_(context), listener_(listener) {}

  void receive(const Packet& packet);
  /// Runs the timers.
  void check();
  void flush();

  /// Null if it is new and there is no room for it.
  Neighbor* meet(Ipv4 address);
  /// One that has state here is never forgotten.
  Neighbor& at(Ipv4 address) { return all_.at(address); }
  const std::map<Ipv4, Neighbor>& all() const { return all_; }
  bool is_busy() const;

 private:
  /// `signed_by` is set inside a bundle whose signature has been checked.
  void receive_message(const Packet& packet, Bytes bytes, Ipv4 signed_by);
  void receive_bundle(const Packet& packet, Bytes bytes);
  Neighbor* authenticate(const Packet& packet, Ipv4 peer, Bytes bytes);
  void answer_challenge(const Packet& packet, const Message& challenge);
  static void take_summary(Neighbor& from, const Message& message);
  void take_hello(Neighbor& from, const Hello& hello);
  void refuse(Neighbor& from, Message message, Cause cause);
  void follow(Neighbor& neighbor, HelloSession::News news);
  void follow(Neighbor& neighbor, HelloSession::News news, Ms recovery_time);

  Context& context_;
  Listener& listener_;
  std::map<Ipv4, Neighbor> all_;
};

}  // namespace braid::rsvp
