#pragma once

#include "dataplane/slow_path/slow_path.h"
#include "pipelines/wire/echo.h"

namespace braid {

struct SlowPath::Arrival {
  explicit Arrival(const Parcel& parcel)
      : punted(parcel.punted),
        own(parcel.own),
        frame(parcel.frame),
        link(read_link_header(frame).value_or(LinkHeader{})),
        place{punted.port, link.vlan, link.inner_vlan},
        payload(frame.subspan(link.size)) {
    if (link.type == ethertype::kMpls) {
      stack = payload.first(payload.size() - below_stack(payload).size());
      payload = payload.subspan(stack.size());
      on_channel = starts_with_channel(payload);
      if (on_channel) payload = payload.subspan(kControlWordSize);
    }
    // The stages hand over only ARP and whole IP packets.
    if (link.type != ethertype::kArp) payload = payload.first(claimed_length(payload));
  }

  Mac sender_mac() const { return load<EthernetHeader>(frame.data()).source; }
  /// A group address is no sender.
  bool can_be_answered_directly() const {
    return !own && !punted.opened && (sender_mac()[0] & 1) == 0;
  }

  Punted punted;
  bool own;
  Bytes frame;
  LinkHeader link;
  Place place;
  Bytes stack;
  Bytes payload;
  bool on_channel = false;
};

}  // namespace braid
