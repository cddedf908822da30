#pragma once

#include <functional>

#include "dataplane/slow_path/bfd_session.h"
#include "dataplane/tables/slow_path_mailbox.h"

namespace braid {

/// The node's single-hop BFD sessions (RFC 5881), one for each neighbour. A failure reaches the
/// workers at once, and the control thread when it has time.
class BfdTable {
 public:
  using Send = std::function<void(const NeighborKey& to, uint16_t source_port, const BfdPacket&)>;

  BfdTable(SlowPathMailbox& mailbox, Send send) : mailbox_(mailbox), send_(std::move(send)) {}

  /// Starts, changes or ends the sessions of these neighbours, as `watches` has them.
  void configure(const std::set<NeighborKey>& changed, const Watches& watches, Time now);

  /// False if the packet belongs to no session.
  bool receive(const NeighborKey& from, const BfdPacket& packet, Time now);

  /// Once the neighbour's MAC is known, since no packet before has left.
  void hurry(const NeighborKey& key, Time now);

  /// For all sessions, and for those that come later.
  void hold(BfdSession::Hold hold, Time now);
  /// Whether a packet has ever come for a session.
  bool has_heard() const { return has_heard_; }
  bool empty() const { return entries_.empty(); }
  /// Does what is due, and says when there is more.
  Time tend(Time now);

 private:
  struct Entry {
    BfdSession session;
    uint16_t source_port = 0;
    std::vector<LinkId> links;
    Time ends = Time::max();  // of one that is no longer wanted
    Time due{};
    BfdStatus posted;
  };
  using Entries = std::map<NeighborKey, Entry>;

  Entries::iterator add(const NeighborKey& key, BfdSpec spec);
  void erase(Entries::iterator entry);
  void step(Entries::iterator entry, Time now);
  void flag_links(const Entry& entry, bool down);

  SlowPathMailbox& mailbox_;
  Send send_;
  Entries entries_;
  std::map<uint32_t, Entries::iterator> by_discriminator_;
  std::set<std::pair<Time, uint32_t>> agenda_;
  std::mt19937 random_{std::random_device()()};
  uint32_t sessions_made_ = 0;
  BfdSession::Hold hold_{};
  bool has_heard_ = false;
};

}  // namespace braid
