// ARP (RFC 826) and neighbour discovery (RFC 4861), read into and written from one form.
#pragma once

#include "dataplane/packets/packets.h"

namespace braid {

struct Discovery {
  bool is_request = false;
  IpAddress sender;  // whose MAC this is; in a request it may be unspecified
  std::optional<Mac> sender_mac;
  IpAddress target;        // of a request
  bool solicited = false;  // an answer that shows that the neighbour hears us
  bool overrides = true;   // a MAC that is known already
  Be16 tpid = ethertype::kVlan;
};

/// Nothing if the message is malformed.
std::optional<Discovery> read_arp(Bytes message);
std::optional<Discovery> read_neighbor_discovery(Bytes packet);

/// Whole frames.
Buffer make_request(const IpAddress& target, const IpAddress& own, const Mac& own_mac,
                    const VlanTags& tags);
Buffer make_answer(const Discovery& request, const Mac& to, const Mac& own_mac,
                   const VlanTags& tags);
/// Gratuitous ARP (RFC 5227 §2.3), or an unsolicited advertisement (RFC 4861 §7.2.6).
Buffer make_announcement(const IpAddress& own, const Mac& own_mac, const VlanTags& tags);

/// RFC 4291 appendix A.
IpAddress link_local_address(const Mac& mac);

}  // namespace braid
