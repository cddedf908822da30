#pragma once

#include "controllers/rsvp/protocol/tunnel.h"

namespace braid::rsvp {

/// Those that begin at this node: the file's, and the bypasses that other LSPs need.
class Tunnels : public Lsr::HeadEnd {
 public:
  static constexpr size_t kMaxConfigured = 60'000;

  Tunnels(Context& context, Lsr& lsr, Fib& fib) : shared_{context, lsr, fib} {}

  void configure(std::vector<TunnelSpec> specs, bool has_database);
  /// Returns whether more is due than it has had time for.
  bool run();
  /// By tunnel ID.
  const std::map<uint16_t, Tunnel>& all() const { return tunnels_; }

 private:
  struct Bypass {
    uint16_t id = 0;
    Hop hop;
    std::set<SessionKey> users;
  };

  void notice(const SessionKey& session) override;
  void hear(const SessionKey& session, const Sender& sender, const ErrorSpec& error) override;
  Hop bypass(const BypassKey& key, const SessionKey& user) override;

  uint16_t add(const TunnelSpec& spec);
  void remove(uint16_t id);
  void wake(uint16_t id, Time time);
  void follow_database();
  void follow_bypass(const BypassKey& key, const Hop& hop);
  void remove_unused_bypasses();

  Tunnel::Shared shared_;
  std::map<uint16_t, Tunnel> tunnels_;
  std::map<std::string, uint16_t> configured_;
  std::map<BypassKey, Bypass> bypasses_;
  std::set<std::pair<Time, uint16_t>> due_;
  std::map<uint16_t, Time> due_times_;
  std::map<uint16_t, Time::duration> order_;  // the earlier in the file, the further below zero
  std::set<uint16_t> kept_ids_;

  uint64_t database_version_ = 0;
  uint64_t topology_version_ = 0;
  Time next_look_;
  Time next_improvement_ = Time::max();
  Time second_improvement_;  // a link that has come back may be avoided until then
  Time next_cleaning_;
};

}  // namespace braid::rsvp
