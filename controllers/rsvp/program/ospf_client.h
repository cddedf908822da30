#pragma once

#include <poll.h>

#include "common/descriptor.h"
#include "controllers/rsvp/protocol/router.h"

namespace braid::rsvp {

/// FRR's OSPF API (`ospfd -a`): it fills the router's database, and floods the router's LSAs.
/// ospfd withdraws those when the connection ends.
class OspfClient {
 public:
  OspfClient(Router& router, std::string address, uint8_t opaque_type);
  ~OspfClient();

  void add_descriptors(std::vector<pollfd>& to) const;
  void run();
  bool is_connected() const { return static_cast<bool>(events_.socket); }

 private:
  struct Stream {
    Descriptor socket;
    Buffer unread;
  };
  using Own = std::pair<Ipv4, uint32_t>;  // an area and an instance

  void connect();
  void begin();
  void read(Stream& stream);
  void take(uint8_t type, uint32_t sequence, Bytes body);
  void take_lsa(bool is_deleted, Bytes body);
  void take_reply(uint32_t sequence, int8_t code);
  uint32_t request(uint8_t type, const Buffer& body);
  void flood();
  void add_placeholders(std::map<Own, Buffer>& wanted);
  void forget_lsas();

  Router& router_;
  std::string address_;
  uint8_t opaque_type_;
  Descriptor listening_;  // ospfd calls back
  Stream requests_;
  Stream events_;
  uint32_t sequence_ = 0;
  uint32_t registration_ = 0;
  Time next_try_;
  Time next_flooding_;
  std::string complaint_;

  std::map<Ipv4, Ipv4> areas_;                         // by the interface's address
  std::map<Ipv4, std::pair<Ipv4, Ipv4>> adjacencies_;  // by neighbour: own address, its router ID
  std::map<Own, Buffer> flooded_;
  std::map<Own, Time> placeholders_;  // until when
  std::map<uint32_t, Own> unanswered_;
  std::map<LsaKey, Time> deleted_;
};

}  // namespace braid::rsvp
