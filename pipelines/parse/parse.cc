#include "pipelines/parse/parse.h"

#include "pipelines/host/classes.h"
#include "pipelines/parse/ip_header.h"

namespace braid {
namespace {

void take_for_pseudowire(Burst& burst, size_t i, const LinkHeader& header, Cell route) {
  if (header.type == ethertype::kMacControl)
    return burst.drop(i, Drop::kPauseFrame);  // RFC 4448 §4.4.5
  burst.kind[i] = Burst::Kind::kEthernet;
  burst.stack[i] = 0;
  burst.circuit[i] = route;
  burst.top[i] = Entry(Label{0}, header.priority, true, 0);
}

void take_arp(Burst& burst, size_t i, uint32_t offset) {
  constexpr size_t kOperation = 7;
  const Bytes arp = burst.from(i, offset);
  burst.stack[i] = offset;
  burst.punt_to(i, arp.size() > kOperation && arp[kOperation] == 2 ? Punt::kNeighborReply
                                                                   : Punt::kNeighborRequest);
}

/// Group addresses matter only to ARP, neighbour discovery, MPLS-TP and Linux.
bool is_for_us(const Burst& burst, size_t i, const LinkHeader& header, const PortTable& port) {
  const uint8_t* frame = burst.frame[i];
  if (port.promiscuous || load<Mac>(frame) == load<Mac>(port.usual_header.data())) return true;
  if ((frame[0] & 1) == 0) return false;
  if (header.type == ethertype::kMpls) return load<Mac>(frame) == kMplsTpMac;
  const auto is_to_group = [&](size_t offset, uint8_t lowest) {
    return burst.length[i] > header.size + offset && frame[header.size + offset] >= lowest;
  };
  if (header.type == ethertype::kIpv6) return is_to_group(offsetof(Ipv6Header, destination), 0xFF);
  if (header.type == ethertype::kIpv4)
    return port.has_host && is_to_group(offsetof(Ipv4Header, destination), kFirstMulticastNetwork);
  return port.has_host || header.type == ethertype::kArp;
}

/// Frames to the groups that stay on one link were meant for whichever router hears them.
Drop why_not_for_us(const uint8_t* frame) {
  const uint64_t group = uint64_t{load<Be16>(frame).value()} << 32 | load<Be32>(frame + 2).value();
  const bool is_ieee_or_isis = group >> 8 == 0x0180'C200'00 && group != 0x0180'C200'0001;  // pause
  const bool is_local_ipv4 = group >> 8 == 0x0100'5E00'00;  // 224.0.0.0/24
  constexpr uint64_t kIsisPointToPoint = 0x0900'2B00'0005;
  constexpr uint64_t kCdp = 0x0100'0CCC'CCCC;
  return is_ieee_or_isis || is_local_ipv4 || group == kIsisPointToPoint || group == kCdp
             ? Drop::kNoHostInterface
             : Drop::kWrongMac;
}

bool is_forwarded_type(Be16 type) {
  return type == ethertype::kMpls || type == ethertype::kIpv4 || type == ethertype::kIpv6 ||
         type == ethertype::kArp || ethertype::is_vlan(type);
}

/// Carrier's carrier (RFC 4364 §9). Every label that the node would look up must be allowed, or one
/// that ends here would open the whole LFIB to the label below it. Nor may the stack end in the
/// default VRF, where a tunnel would do the same.
bool has_allowed_labels(Bytes stack, const InterfaceRules* rules, const Tables& tables) {
  if (rules == nullptr || rules->allowed_labels.empty()) return false;
  VrfId reached{};
  for (size_t at = 0; at + kEntrySize <= stack.size(); at += kEntrySize) {
    Entry entry = Entry::read(&stack[at]);
    if (at > 0 && entry.label() == Label::kEntropyIndicator) {
      at += kEntrySize;
      if (entry.bottom() || at + kEntrySize > stack.size()) break;  // look_up has reasons for these
      entry = Entry::read(&stack[at]);
    } else if (!rules->allows(entry.label())) {
      return false;
    } else {
      const Route& route = tables.route(tables.find(entry.label()));
      if (route.action != Action::kPop && route.action != Action::kSplit) break;
      reached = static_cast<VrfId>(route.operand);
    }
    if (entry.bottom()) return reached != VrfId::kDefault;
  }
  return true;
}

void take_routed(Burst& burst, size_t i, const LinkHeader& header, VrfId vrf) {
  if (header.type == ethertype::kMpls) return take_labelled(burst, i, header.size);
  if (header.type == ethertype::kIpv4 || header.type == ethertype::kIpv6) {
    const uint8_t version = ip_version(burst.from(i, header.size));
    if (version != (header.type == ethertype::kIpv4 ? 4 : 6))
      return burst.drop(i, Drop::kBadIpHeader);
    burst.top[i] = Entry{};
    return burst.await_ip_lookup(i, header.size, vrf, Burst::Ip::kUnchecked);
  }
  if (header.type == ethertype::kArp) return take_arp(burst, i, header.size);
  burst.drop(i, ethertype::is_vlan(header.type) ? Drop::kTooManyVlanTags : Drop::kUnknownEthertype);
}

/// LACP and RFC 7130's BFD belong to a member, whatever its LAG does with other frames.
bool is_for_member(Bytes frame, const LinkHeader& header) {
  if (header.vlan != 0) return false;
  if (header.type == ethertype::kSlowProtocols) return true;
  if (header.type != ethertype::kIpv4 && header.type != ethertype::kIpv6) return false;
  const std::optional<Bytes> packet = whole_ip_packet(frame.subspan(header.size));
  return packet && has_sound_header(*packet) && ttl_of(*packet) == kOnLinkTtl &&
         udp_port_of(transport_of(*packet)) == udp_port::kMemberBfd;
}

/// Any frame at all.
[[gnu::noinline]] void parse_unusual(Burst& burst, size_t i, const Tables& tables) {
  const PortTable& port = tables.port(burst.port);
  const uint32_t length = burst.length[i];
  if (port.shutdown) return burst.drop(i, Drop::kPortShutdown);
  if (burst.mbuf[i]->data_len != length || length > port.max_received)
    return burst.drop(i, Drop::kOversized);
  const std::optional<LinkHeader> header = read_link_header(burst.from(i, 0));
  if (!header) return burst.drop(i, Drop::kTruncated);

  if ((port.is_member || port.member_count != 0) && is_for_member(burst.from(i, 0), *header))
    return burst.punt_to(i, Punt::kBfd);
  if (port.is_member) return burst.drop(i, Drop::kMemberNotInUse);
  const Attachment& attachment = tables.attachment(burst.port, *header);
  if (attachment.role == Attachment::Role::kPseudowire) {
    return take_for_pseudowire(burst, i, *header, attachment.pseudowire);
  }
  if (!is_for_us(burst, i, *header, port)) return burst.drop(i, why_not_for_us(burst.frame[i]));
  // LLDP belongs to the port, also where its untagged frames belong to nobody.
  if (attachment.role == Attachment::Role::kUnset && !(port.has_host && header->type == kLldp))
    return burst.drop(i, Drop::kUnknownVlan);
  if (port.has_host && !is_forwarded_type(header->type))
    return burst.punt_to(i, host_class_of(*header, burst.from(i, header->size)));
  if (header->type == ethertype::kMpls && attachment.role != Attachment::Role::kCore &&
      !has_allowed_labels(burst.from(i, header->size), attachment.rules, tables))
    return burst.drop(i, Drop::kLabelFromCustomer);
  take_routed(burst, i, *header, attachment.vrf);
}

uint8_t* first_byte(const rte_mbuf& mbuf) {
  return static_cast<uint8_t*>(mbuf.buf_addr) + mbuf.data_off;
}

/// Says of every frame what the usual one is, so that only the others need correcting.
void presume(Burst& burst) {
  burst.kind.fill(Burst::Kind::kLabelled);
  burst.ip.fill(Burst::Ip::kNoLookup);
  burst.dropped_or_punted = burst.opened = 0;
}

}  // namespace

void parse(Burst& burst, const Tables& tables) {
  presume(burst);
  const uint64_t left = burst.kernels->parse(burst, tables);
  if (const ClassMap& classes = tables.node->classes; !tables.classes_by_precedence) [[unlikely]] {
    for_each_frame(burst.with(Burst::Kind::kIp), [&](size_t i) {
      burst.top[i] =
          top_for_ip(dscp_of(burst.frame[i] + burst.stack[i]), burst.top[i].ttl(), classes);
    });
  }
  for_each_bit(left, [&](size_t i) { parse_unusual(burst, i, tables); });
}

void take_labelled(Burst& burst, size_t i, uint32_t offset) {
  const uint32_t length = burst.length[i];
  if (length < offset + kEntrySize) return burst.drop(i, Drop::kTruncated);
  const Entry top = Entry::read(burst.frame[i] + offset);
  if (!top.bottom() && length < offset + 2 * kEntrySize) return burst.drop(i, Drop::kTruncated);
  burst.stack[i] = offset;
  burst.top[i] = top;
}

void parse_own(Burst& burst, VrfId vrf) {
  presume(burst);
  burst.stale_cache = burst.all();
  for (size_t i = 0; i < burst.size; ++i) {
    burst.frame[i] = first_byte(*burst.mbuf[i]);
    burst.length[i] = burst.mbuf[i]->pkt_len;
    burst.headroom[i] = burst.mbuf[i]->data_off;
    burst.stack[i] = kEthernetSize;
    const LinkHeader header = burst.link_header(i);
    take_routed(burst, i, header, vrf);
  }
}

}  // namespace braid
