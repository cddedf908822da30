#include "dataplane/packets/discovery.h"

namespace braid {
namespace {

struct ArpMessage {
  static constexpr std::array<uint8_t, 6> kEthernetAndIpv4 = {0, 1, 8, 0, 6, 4};
  static constexpr Be16 kRequest{1};
  static constexpr Be16 kReply{2};

  std::array<uint8_t, 6> kinds;
  Be16 operation;
  Mac sender_mac;
  Ipv4Address sender;
  Mac target_mac;
  Ipv4Address target;
};
static_assert(sizeof(ArpMessage) == 28);

struct NeighborMessage {
  static constexpr uint8_t kSolicitation = 135;
  static constexpr uint8_t kAdvertisement = 136;
  static constexpr uint8_t kRouter = 0x80;
  static constexpr uint8_t kSolicited = 0x40;
  static constexpr uint8_t kOverride = 0x20;

  uint8_t type;
  uint8_t code;
  Be16 checksum;
  std::array<uint8_t, 4> flags;
  Ipv6Address target;

  /// The option that holds the sender's MAC.
  uint8_t mac_option() const { return type == kSolicitation ? 1 : 2; }
};
static_assert(sizeof(NeighborMessage) == 24);

constexpr Mac kBroadcast = {0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF};

bool is_station(const Mac& mac) { return (mac[0] & 1) == 0 && mac != Mac{}; }

Buffer arp_frame(Be16 operation, const IpAddress& own, const Mac& own_mac, const IpAddress& other,
                 const Mac& to, const VlanTags& tags) {
  Buffer message;
  append(message, ArpMessage{ArpMessage::kEthernetAndIpv4, operation, own_mac,
                             load<Ipv4Address>(own.octets.data()), to == kBroadcast ? Mac{} : to,
                             load<Ipv4Address>(other.octets.data())});
  message.resize(kMinEthernetPayload);
  return make_frame(to, own_mac, tags, ethertype::kArp, message);
}

Buffer neighbor_frame(const NeighborMessage& head, const IpAddress& own, const Mac& own_mac,
                      const IpAddress& destination, Mac to, const VlanTags& tags) {
  Buffer message;
  append(message, head);
  append(message, std::array<uint8_t, 2>{head.mac_option(), 1});
  append(message, own_mac);
  if (destination.is_multicast()) {  // RFC 2464 §7
    to = {0x33, 0x33};
    std::copy_n(&destination.octets[12], 4, &to[2]);
  }
  return make_frame(
      to, own_mac, tags, ethertype::kIpv6,
      make_icmp_packet(
          {.source = own, .destination = destination, .ttl = kOnLinkTtl, .dscp = kControlDscp},
          message));
}

/// False if the options are malformed.
bool read_mac_option(Bytes options, uint8_t type, std::optional<Mac>& mac) {
  while (!options.empty()) {
    const size_t size = options.size() < 2 ? 0 : size_t{options[1]} * 8;
    if (size == 0 || size > options.size()) return false;
    if (options[0] == type) mac = load<Mac>(&options[2]);
    options = options.subspan(size);
  }
  return !mac || is_station(*mac);
}

}  // namespace

std::optional<Discovery> read_arp(Bytes message) {
  if (message.size() < sizeof(ArpMessage)) return std::nullopt;
  const auto arp = load<ArpMessage>(message.data());
  const bool is_request = arp.operation == ArpMessage::kRequest;
  if (arp.kinds != ArpMessage::kEthernetAndIpv4 || !is_station(arp.sender_mac) ||
      (!is_request && arp.operation != ArpMessage::kReply)) {
    return std::nullopt;
  }
  return Discovery{.is_request = is_request,
                   .sender = IpAddress::from(arp.sender),
                   .sender_mac = arp.sender_mac,
                   .target = IpAddress::from(arp.target),
                   .solicited = !is_request && arp.sender != arp.target};
}

/// RFC 4861 §7.1. The stages have checked the hop limit.
std::optional<Discovery> read_neighbor_discovery(Bytes packet) {
  const std::optional<Bytes> message = icmp_message_in(packet);
  if (!message || message->size() < sizeof(NeighborMessage)) {
    return std::nullopt;
  }
  const auto head = load<NeighborMessage>(message->data());
  Discovery found{.is_request = head.type == NeighborMessage::kSolicitation,
                  .target = IpAddress::from(head.target)};
  found.sender = found.is_request ? source_of(packet) : found.target;
  found.solicited = !found.is_request && (head.flags[0] & NeighborMessage::kSolicited) != 0;
  found.overrides = found.is_request || (head.flags[0] & NeighborMessage::kOverride) != 0;

  const bool to_group = destination_of(packet).is_multicast();
  if (head.code != 0 || found.target.is_multicast() || found.sender.is_multicast() ||
      (found.solicited && to_group) ||
      !read_mac_option(message->subspan(sizeof head), head.mac_option(), found.sender_mac) ||
      (found.sender.is_unspecified() && (found.sender_mac || !to_group))) {
    return std::nullopt;
  }
  return found;
}

Buffer make_request(const IpAddress& target, const IpAddress& own, const Mac& own_mac,
                    const VlanTags& tags) {
  if (!target.v6) return arp_frame(ArpMessage::kRequest, own, own_mac, target, kBroadcast, tags);
  IpAddress solicited_node{{0xFF, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0xFF}, true};
  std::copy_n(&target.octets[13], 3, &solicited_node.octets[13]);
  return neighbor_frame({.type = NeighborMessage::kSolicitation, .target = target.octets}, own,
                        own_mac, solicited_node, {}, tags);
}

Buffer make_answer(const Discovery& request, const Mac& to, const Mac& own_mac,
                   const VlanTags& tags) {
  if (!request.target.v6)
    return arp_frame(ArpMessage::kReply, request.target, own_mac, request.sender, to, tags);
  // A sender without an address is checking whether it may take ours (RFC 4861 §7.2.4).
  const bool defends = request.sender.is_unspecified();
  const IpAddress all_nodes{{0xFF, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1}, true};
  const auto flags = static_cast<uint8_t>(NeighborMessage::kRouter | NeighborMessage::kOverride |
                                          (defends ? 0 : NeighborMessage::kSolicited));
  return neighbor_frame(
      {.type = NeighborMessage::kAdvertisement, .flags = {flags}, .target = request.target.octets},
      request.target, own_mac, defends ? all_nodes : request.sender, to, tags);
}

Buffer make_announcement(const IpAddress& own, const Mac& own_mac, const VlanTags& tags) {
  if (!own.v6) return make_request(own, own, own_mac, tags);
  return make_answer({.sender = {.v6 = true}, .target = own}, {}, own_mac, tags);
}

IpAddress link_local_address(const Mac& mac) {
  return {{0xFE, 0x80, 0, 0, 0, 0, 0, 0, static_cast<uint8_t>(mac[0] ^ 2), mac[1], mac[2], 0xFF,
           0xFE, mac[3], mac[4], mac[5]},
          true};
}

}  // namespace braid
