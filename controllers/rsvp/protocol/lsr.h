// The state machine of a label-switching router. A message changes an LSP's state and marks its
// session. `reconcile` then brings admission, forwarding and the neighbours into line with it.
#pragma once

#include "controllers/rsvp/neighbors/neighbors.h"
#include "controllers/rsvp/protocol/admission.h"
#include "controllers/rsvp/protocol/fib.h"
#include "controllers/rsvp/protocol/routes.h"

namespace braid::rsvp {

class Lsr : Neighbors::Listener {
 public:
  /// Whatever begins LSPs here. It must not call back at once.
  class HeadEnd {
   public:
    virtual ~HeadEnd() = default;
    virtual void notice(const SessionKey& session) = 0;
    virtual void hear(const SessionKey& session, const Sender& sender, const ErrorSpec& error) = 0;
    /// Its neighbour is kNone until the bypass is up. The user's session is marked when it changes.
    virtual Hop bypass(const BypassKey& key, const SessionKey& user) = 0;
  };

  Lsr(Context& context, const TeDatabase& database, Fib& fib, HeadEnd& head, IpRoutes ip_routes);

  void originate(Message path);
  void tear(const SessionKey& session, const Sender& sender);
  /// Without what only a tunnel has.
  Entry entry_for(const SessionKey& session, const Sender& whole) const;
  /// Until then, some session keeps clear of a fault that was reported to it.
  Time end_of_avoidance() const;
  /// With the links to avoid and the reservations to share.
  PathRequest request_for(const SessionKey& session) const;

  void mark(const SessionKey& session) { marked_.insert(session); }
  /// Those that ask for local protection.
  void mark_protected();
  void reconcile();
  void set_link(Ipv4 neighbor, bool is_up);
  /// After a change of the settings.
  void review(const Settings& before);
  void set_recovering(bool is_recovering) { is_recovering_ = is_recovering; }

  const Lsp* find(const SessionKey& session, const Sender& sender) const;
  const std::map<SessionKey, SessionState>& sessions() const { return sessions_; }
  Neighbors& neighbors() { return neighbors_; }
  const Neighbors& neighbors() const { return neighbors_; }
  const Admission& admission() const { return admission_; }
  PathFinder& finder() { return finder_; }
  const PathFinder& finder() const { return finder_; }
  /// Nothing if the link to that neighbour cannot be used.
  std::optional<Unreserved> unreserved_toward(Ipv4 neighbor) const;

 private:
  struct Avoided {
    Ipv4 address{};
    Time until;
  };

  // lsr_path.cc: what comes from upstream.
  void take(Neighbor& from, Message message) override;
  void take_path(Neighbor& from, const Message& message);
  Lsp* protected_by(const Message& backup);
  bool still_forwards(const Message& path) const;
  ErrorSpec accept(Message path, bool is_ingress);
  ErrorSpec objection_to(const Message& path, const Onward& onward, bool is_new);
  void set_route(Lsp& lsp, Onward onward);
  void add_upstream(Lsp& lsp, const Message& message);
  void remove_upstream(const SessionKey& session, Ipv4 neighbor, const Sender& sender);
  void take_resv_error(const Neighbor& from, const Message& error);
  Lsp* named(const SessionKey& session, const Sender& sender,
             const std::function<bool(const Lsp&)>& is_it);
  Lsp* named_upstream(const SessionKey& session, Ipv4 neighbor, const Sender& sender);

  // lsr_resv.cc: what comes from downstream, and failures.
  void take_resv(Neighbor& from, const Message& resv);
  Cause take_flow(Neighbor& from, const Message& resv, const Flow& flow);
  void take_path_error(const Neighbor& from, const Message& error);
  Lsp* named_downstream(const SessionKey& session, Ipv4 neighbor, const Sender& sender);
  void expire(Ipv4 neighbor, const StateKey& key) override;
  void lose(Ipv4 neighbor) override;
  std::vector<Ipv4> links_to(Ipv4 router) const override;
  void await_resv(const Lsp& lsp);
  void lose_next_hop(Lsp& lsp, Ipv4 own_address);
  void lose_reservation(Lsp& lsp);
  void send_error(Neighbor& to, const Message& path, const ErrorSpec& error) const;
  void report(const Lsp& lsp, const ErrorSpec& error);
  /// Reports the error upstream, and removes the LSP.
  void fail(Lsp& lsp, const ErrorSpec& error);
  void remove(Lsp& lsp);
  void stop_path(const Lsp& lsp, Ipv4 neighbor, bool tears);

  // lsr_admit.cc
  void admit(const SessionKey& session, SessionState& state, const Sender& whole);
  void admit_on(const SessionKey& session, SessionState& state, const Sender& whole,
                const Lane& lane);
  void preempt(const Lane& lane, const SessionKey& asking);

  // lsr_reconcile.cc
  void reconcile(const SessionKey& session);
  void protect(Lsp& lsp);
  void send_path(Lsp& lsp);
  void forward(const SessionKey& session, SessionState& state, const Sender& whole);
  void give_label(Lsp& lsp, uint32_t label);
  Flow answer_to(const Lsp& lsp, const Upstream& upstream, uint32_t label) const;
  void send_resvs(const SessionKey& session, SessionState& state);

  Context& context_;
  Fib& fib_;
  HeadEnd& head_;
  Neighbors neighbors_;
  Admission admission_;
  PathFinder finder_;
  RouteFollower follower_;
  std::map<SessionKey, SessionState> sessions_;
  std::set<SessionKey> marked_;
  std::set<std::pair<Time, SessionKey>> wakeups_;
  std::map<SessionKey, std::vector<Avoided>> avoided_;
  bool is_recovering_ = false;
};

}  // namespace braid::rsvp
