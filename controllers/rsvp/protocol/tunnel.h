#pragma once

#include <memory>

#include "controllers/rsvp/protocol/lsr.h"

namespace braid::rsvp {

/// What the file asks for, or a point of local repair.
struct TunnelSpec {
  controller::Intent intent;  // without its nodes and colours
  Affinities affinities;
  Ipv4 egress{};
  Route route;               // its loose hops, or its explicit route
  bool is_explicit = false;  // so the ingress computes nothing
  /// Two that differ in this need different LSPs.
  std::string signature;
  std::optional<BypassKey> bypass;
};

/// A tunnel at its ingress. It signals a new LSP beside the one in use, moves the traffic, and only
/// then tears the old one down (RFC 3209 §4.6.4).
class Tunnel {
 public:
  /// What all the tunnels of one ingress share.
  struct Shared {
    Context& context;
    Lsr& lsr;
    Fib& fib;
    bool has_database = false;
    uint16_t last_lsp_id = 0;
    size_t attempts = 0;  // under way
  };
  /// One LSP, or the sub-LSPs that have one LSP ID.
  struct Incarnation {
    TunnelSpec spec;
    SessionKey session;
    std::vector<Sender> senders;
    FoundPaths found;
    Time deadline;  // to come up, or once it is retired, to be torn down
  };

  Tunnel(Shared& shared, uint16_t id, TunnelSpec spec);

  void set_spec(TunnelSpec spec);
  void hear(const Sender& sender, const ErrorSpec& error);
  /// The database has changed.
  void look_again(bool for_a_better_path);
  /// Returns when it next has something to do by itself.
  Time step();
  void tear_down();

  const TunnelSpec& spec() const { return spec_; }
  const Incarnation* active() const { return active_.get(); }
  /// Once the node forwards by it.
  bool is_up() const { return is_up_; }
  bool is_signalling() const { return attempt_ != nullptr; }
  bool pushes_entropy_label() const { return pushes_entropy_label_; }
  const std::string& reason() const { return reason_; }
  bool waits_for_database() const { return waits_for_database_; }
  /// Its neighbour is kNone while the tunnel is down.
  const Hop& first_hop() const { return first_hop_; }

 private:
  FoundPaths find_paths(const SessionKey& session) const;
  bool is_better(const FoundPaths& found) const;
  void signal();
  Message path_of(const Incarnation& lsp, const Sender& sender, const FoundPaths::Path& way) const;
  void judge_attempt();
  void follow_active();
  void give_up(std::string reason);
  void end_attempt();
  bool has_capable_egress(const Incarnation& lsp) const;
  void tear(const Incarnation& lsp);

  Shared& shared_;
  uint16_t id_;
  TunnelSpec spec_;
  std::unique_ptr<Incarnation> active_;
  std::unique_ptr<Incarnation> attempt_;
  std::vector<Incarnation> retired_;
  std::vector<std::pair<Sender, ErrorSpec>> errors_;
  Hop first_hop_;
  bool is_up_ = false;
  bool pushes_entropy_label_ = false;
  bool lacks_capable_egress_ = false;

  bool needs_new_lsp_ = true;
  bool may_improve_ = false;
  bool waits_for_database_ = false;
  uint32_t failures_ = 0;
  Time birth_;
  Time next_try_;
  std::string reason_;
  std::string last_error_;
};

}  // namespace braid::rsvp
