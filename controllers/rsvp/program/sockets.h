#pragma once

#include <poll.h>

#include "common/descriptor.h"
#include "controllers/linux_view.h"
#include "controllers/rsvp/neighbors/context.h"

namespace braid::rsvp {

/// RSVP on Linux's interfaces. It needs CAP_NET_RAW, and neither forwarding nor a route to the ends
/// of an LSP.
class Sockets {
 public:
  Sockets(const LinuxView& linux_view, const Settings& settings);

  void add_descriptors(std::vector<pollfd>& to) const;
  /// Some of the messages that wait: those for this node, and those with Router Alert.
  void receive(const std::function<void(const Packet&)>& take);
  bool send(const Packet& packet);
  /// The next hop of Linux's route, or kNone.
  Ipv4 next_hop_to(Ipv4 address) const;

 private:
  void pass_up(Bytes ip, unsigned interface, const std::function<void(const Packet&)>& take) const;
  bool send_ip(Bytes ip, const Packet& packet) const;
  bool send_labelled(Bytes ip, const Packet& packet) const;

  const LinuxView& linux_view_;
  const Settings& settings_;
  Descriptor frames_;  // hears a Path whether or not Linux would forward it
  Descriptor raw_;     // sends, and hears what Linux has reassembled
  Netlink netlink_;
  Buffer buffer_ = Buffer(UINT16_MAX);
  uint16_t last_id_ = 0;
};

}  // namespace braid::rsvp
