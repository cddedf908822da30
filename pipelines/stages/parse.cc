#include <smmintrin.h>

#include "pipelines/pipeline.h"
#include "pipelines/stages/ip_header.h"
#include "pipelines/stages/steps.h"

namespace braid {
namespace {

/// Long enough for an IPv4 header, and so for two label stack entries.
constexpr uint32_t kUsualMinimum = kEthernetSize + sizeof(Ipv4Header);

void take_for_pseudowire(Burst& burst, size_t i, const LinkHeader& header) {
  if (header.type == ethertype::kMacControl)
    return burst.drop(i, Drop::kPauseFrame);  // RFC 4448 §4.4.5
  burst.kind[i] = Burst::Kind::kEthernet;
  burst.stack[i] = 0;
  burst.top[i] = Entry(Label{0}, header.priority, true, 0);
}

void take_arp(Burst& burst, size_t i, uint32_t offset) {
  constexpr size_t kOperation = 7;
  const Bytes arp = burst.from(i, offset);
  burst.stack[i] = offset;
  burst.hand_over(i, arp.size() > kOperation && arp[kOperation] == 2 ? Punt::kNeighborReply
                                                                     : Punt::kNeighborRequest);
}

/// Group addresses matter only to ARP and neighbour discovery.
bool is_for_us(const Burst& burst, size_t i, const LinkHeader& header, const PortTable& port) {
  const uint8_t* frame = burst.frame[i];
  if (port.promiscuous || load<Mac>(frame) == load<Mac>(port.usual_header.data())) return true;
  if ((frame[0] & 1) == 0) return false;
  const size_t destination = header.size + offsetof(Ipv6Header, destination);
  return header.type == ethertype::kArp ||
         (header.type == ethertype::kIpv6 && burst.length[i] > destination &&
          frame[destination] == 0xFF);
}

void take_routed(Burst& burst, size_t i, const LinkHeader& header, const Attachment& attachment) {
  if (header.type == ethertype::kMpls) {
    if (attachment.role != Attachment::Role::kCore) return burst.drop(i, Drop::kLabelFromCustomer);
    return take_labelled(burst, i, header.size);
  }
  if (header.type == ethertype::kIpv4 || header.type == ethertype::kIpv6) {
    const uint8_t version = ip_version(burst.from(i, header.size));
    if (version != (header.type == ethertype::kIpv4 ? 4 : 6))
      return burst.drop(i, Drop::kBadIpHeader);
    burst.top[i] = Entry{};
    return burst.await_ip_lookup(i, header.size, attachment.vrf, Burst::Ip::kUnchecked);
  }
  if (header.type == ethertype::kArp) return take_arp(burst, i, header.size);
  burst.drop(i, ethertype::is_vlan(header.type) ? Drop::kTooManyVlanTags : Drop::kUnknownEthertype);
}

/// Any frame at all.
[[gnu::noinline]] void parse_unusual(Burst& burst, size_t i, const Tables& tables) {
  const PortTable& port = tables.port(burst.port);
  const uint32_t length = burst.length[i];
  burst.kind[i] = Burst::Kind::kLabelled;
  burst.ip[i] = Burst::Ip::kNoLookup;
  burst.only_plain_ipv4 = false;
  if (port.shutdown) return burst.drop(i, Drop::kPortShutdown);
  if (burst.mbuf[i]->data_len != length || length > port.max_received)
    return burst.drop(i, Drop::kOversized);
  const std::optional<LinkHeader> header = read_link_header(burst.from(i, 0));
  if (!header) return burst.drop(i, Drop::kTruncated);

  const Attachment& attachment = tables.attachment(burst.port, header->vlan);
  if (attachment.role == Attachment::Role::kPseudowire) {
    return take_for_pseudowire(burst, i, *header);
  }
  if (!is_for_us(burst, i, *header, port)) return burst.drop(i, Drop::kWrongMac);
  if (attachment.role == Attachment::Role::kUnset) return burst.drop(i, Drop::kUnknownVlan);
  take_routed(burst, i, *header, attachment);
}

uint8_t* first_byte(const rte_mbuf& mbuf) {
  return static_cast<uint8_t*>(mbuf.buf_addr) + mbuf.data_off;
}

/// Says of every frame what the usual one is, so that only the others need correcting.
void presume(Burst& burst, bool ipv4) {
  burst.stack.fill(kEthernetSize);
  burst.kind.fill(ipv4 ? Burst::Kind::kIp : Burst::Kind::kLabelled);
  burst.ip.fill(ipv4 ? Burst::Ip::kPlainIpv4 : Burst::Ip::kNoLookup);
  burst.has_ip = burst.only_plain_ipv4 = ipv4;
  burst.settled = burst.opened = 0;
}

/// Picks out the untagged frames of one ethertype that are addressed to the port.
struct UsualFrames {
  /// `start` holds the two bytes after the ethertype that `start_mask` selects.
  UsualFrames(const PortTable& port, bool any, Be16 type, uint16_t start, uint16_t start_mask)
      : header(_mm_insert_epi32(load<__m128i>(port.usual_header.data()), start << 16 | type.wire(),
                                3)),
        mask(_mm_insert_epi32(load<__m128i>(port.usual_mask.data()), start_mask << 16 | 0xFFFF, 3)),
        lengths(any && !port.shutdown ? port.max_received + 1 - kUsualMinimum : 0) {}

  bool has(const rte_mbuf& mbuf, const uint8_t* frame, uint32_t length) const {
    return length == mbuf.data_len && length - kUsualMinimum < lengths &&
           _mm_testz_si128(load<__m128i>(frame) ^ header, mask) != 0;
  }

  __m128i header;
  __m128i mask;
  uint32_t lengths;
};

/// `take(i, frame, length)` deals with a usual frame, or returns false if it needs a closer look.
template <class Take>
[[gnu::flatten]] void parse_all(Burst& burst, const Tables& tables, const UsualFrames usual,
                                Take take) {
  uint32_t bytes = 0;
  const size_t size = burst.size;
#pragma GCC unroll 4
  for (size_t i = 0; i < size; ++i) {
    const rte_mbuf& mbuf = *burst.mbuf[i];
    uint8_t* frame = first_byte(mbuf);
    const uint32_t length = mbuf.pkt_len;
    burst.frame[i] = frame;
    burst.length[i] = length;
    bytes += length;
    if (!usual.has(mbuf, frame, length) || !take(i, frame, length)) [[unlikely]]
      parse_unusual(burst, i, tables);
  }
  burst.received_bytes = bytes;
}

void parse_mostly_labelled(Burst& burst, const Tables& tables, const PortTable& port) {
  const UsualFrames usual(port, port.untagged.role == Attachment::Role::kCore, ethertype::kMpls, 0,
                          0);
  parse_all(burst, tables, usual,
            [&burst, labels = tables.labels](size_t i, const uint8_t* frame, uint32_t) {
              const Entry top = Entry::read(frame + kEthernetSize);
              burst.top[i] = top;
              __builtin_prefetch(&labels[raw(top.label())]);
              return true;
            });
}

void parse_mostly_ipv4(Burst& burst, const Tables& tables, const PortTable& port) {
  burst.vrf.fill(port.untagged.vrf);
  const Attachment::Role role = port.untagged.role;
  const UsualFrames usual(port,
                          role == Attachment::Role::kCore || role == Attachment::Role::kCustomer,
                          ethertype::kIpv4, kPlainIpv4, 0xFF);
  parse_all(burst, tables, usual,
            [&burst, &classes = tables.node->classes](size_t i, const uint8_t* frame,
                                                      uint32_t available) {
              const uint8_t* header = frame + kEthernetSize;
              const uint32_t length = plain_ipv4_length(header, available - kEthernetSize);
              if (length == 0) return false;
              burst.destination[i] = ipv4_destination(header);
              burst.top[i] = top_for_ip(header[offsetof(Ipv4Header, tos)] >> 2,
                                        header[offsetof(Ipv4Header, ttl)], classes);
              burst.length[i] = kEthernetSize + length;  // the padding stays behind

              return true;
            });
}

}  // namespace

void parse(Burst& burst, const Tables& tables) {
  // Most ports carry one or the other, so the first frame says which loop suits the burst.
  const rte_mbuf* first = burst.mbuf[0];
  const bool ipv4 = burst.size > 0 && first->data_len >= kEthernetSize &&
                    load<EthernetHeader>(first_byte(*first)).type == ethertype::kIpv4;
  presume(burst, ipv4);
  (ipv4 ? parse_mostly_ipv4 : parse_mostly_labelled)(burst, tables, tables.port(burst.port));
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
  presume(burst, false);
  for (size_t i = 0; i < burst.size; ++i) {
    burst.frame[i] = first_byte(*burst.mbuf[i]);
    burst.length[i] = burst.mbuf[i]->pkt_len;
    const LinkHeader header = read_link_header(burst.from(i, 0)).value_or(LinkHeader{});
    take_routed(burst, i, header, {.role = Attachment::Role::kCore, .vrf = vrf});
  }
}

}  // namespace braid
