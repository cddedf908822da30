#pragma once

#include <functional>
#include <map>
#include <random>

#include "dataplane/slow_path/bfd_session.h"
#include "dataplane/slow_path/lacp.h"
#include "dataplane/tables/slow_path_mailbox.h"

namespace braid {

/// Decides which members each LAG uses, by their carriers, LACP and BFD (RFC 7130). The workers
/// follow at once.
class LagTable {
 public:
  using Send = std::function<void(PortId member, Buffer frame)>;
  using Hold = BfdSession::Hold;

  LagTable(SlowPathMailbox& mailbox, Send send) : mailbox_(mailbox), send_(std::move(send)) {}

  void hold(Hold hold) { hold_ = hold; }
  /// Asks the partners to stop sending, while the LAGs stay in use toward them.
  void repel(bool repels) { repels_ = repels; }
  // Each is false if the member has no use for it.
  bool hear_slow_protocol(PortId member, Bytes payload, Time now);
  bool hear_bfd(PortId member, const BfdPacket& packet, Time now);
  /// Follows the tables, does what is due, and says when BFD has more.
  Time tend(const Tables& tables, const Edge& edge, Time now);

  bool has_heard() const { return has_heard_; }
  /// Whether the far end has spoken on each member that has a carrier, if it has anything to say.
  bool knows_all_partners() const;
  bool do_all_partners_collect() const;

 private:
  struct Member {
    PortId lag{};
    Mac mac{};
    bool is_up = false;
    bool is_shut_down = false;   // its LAG
    bool lacks_address = false;  // to send BFD from
    std::optional<LacpMember> lacp;
    std::optional<BfdSession> bfd;
    IpAddress bfd_neighbor;
    std::optional<BfdSession> ending_bfd;  // which says AdminDown for a while
    Time bfd_ends{};
    bool was_in_use = false;  // when its BFD began, which then must not take it out (Appendix A)
    bool is_selected = false;
    MemberStatus status;
  };

  void configure(Member& member, PortId port, const LagSpec& spec, const Tables& tables, Time now);
  void dismiss(PortId port, const Member& member);
  void select(PortId lag, const LagSpec& spec, bool is_shut_down);
  std::string_view obstacle_of(const Member& member) const;
  void decide(PortId lag, const LagSpec& spec);
  Time speak(PortId port, Member& member, const Tables& tables, const Edge& edge, Time now);
  void publish(const Edge& edge);

  SlowPathMailbox& mailbox_;
  Send send_;
  std::map<PortId, Member> members_;
  std::map<PortId, LacpEnd> partners_;     // by LAG
  std::array<bool, kMaxPorts> is_down_{};  // by LAG
  std::map<PortId, MemberStatus> published_;
  std::mt19937 random_{std::random_device()()};
  Hold hold_{};
  bool repels_ = false;
  bool has_heard_ = false;
};

}  // namespace braid
