#pragma once

#include "dataplane/packets/icmp.h"
#include "dataplane/tables/slow_path_mailbox.h"

namespace braid {

/// What ICMP has said of the paths that tunnels take (RFC 1191, RFC 8201, RFC 4023 §5.1).
class PathMtus {
 public:
  explicit PathMtus(SlowPathMailbox& mailbox) : mailbox_(mailbox) {}

  /// False unless the error quotes a packet that one of `senders` makes, and that it can be about.
  bool hear(const TooBig& error, const TunnelSenders& senders, Time now);

  /// Forgets what is ten minutes old, so that a path which has grown is found out.
  void expire(Time now);

 private:
  struct Learnt {
    uint16_t mtu;
    Time expires;
  };

  SlowPathMailbox& mailbox_;
  std::map<TunnelKey, Learnt> paths_;
  std::set<std::pair<Time, TunnelKey>> agenda_;
};

}  // namespace braid
