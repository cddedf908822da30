#include <smmintrin.h>

#include "pipelines/pipeline.h"

namespace braid {
namespace {

/// Long enough for an Ethernet header and two label stack entries.
constexpr uint32_t kUsualMinimum = kEthernetSize + 2 * kEntrySize;

void take_ip(Burst& burst, size_t i, uint32_t offset, VrfId vrf) {
  burst.kind[i] = Burst::Kind::kIp;
  burst.stack[i] = offset;
  burst.top[i] = Entry{};
  burst.ip[burst.ip_count++] = {
      .index = static_cast<uint8_t>(i), .inherits_ttl = false, .vrf = vrf};
}

void take_labelled(Burst& burst, size_t i, uint32_t offset) {
  const uint32_t length = burst.length[i];
  if (length < offset + kEntrySize) return burst.drop(i, Drop::kTruncated);
  const Entry top = Entry::read(burst.frame[i] + offset);
  if (!top.bottom() && length < offset + 2 * kEntrySize) return burst.drop(i, Drop::kTruncated);
  burst.stack[i] = offset;
  burst.top[i] = top;
}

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
    return take_ip(burst, i, header.size, attachment.vrf);
  }
  if (header.type == ethertype::kArp) return take_arp(burst, i, header.size);
  burst.drop(i, ethertype::is_vlan(header.type) ? Drop::kTooManyVlanTags : Drop::kUnknownEthertype);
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

  const Attachment& attachment = tables.attachment(burst.port, header->vlan);
  if (attachment.role == Attachment::Role::kPseudowire) {
    return take_for_pseudowire(burst, i, *header);
  }
  if (!is_for_us(burst, i, *header, port)) return burst.drop(i, Drop::kWrongMac);
  if (attachment.role == Attachment::Role::kUnset) return burst.drop(i, Drop::kUnknownVlan);
  take_routed(burst, i, *header, attachment);
}

uint32_t start_frame(Burst& burst, size_t i) {
  const rte_mbuf& mbuf = *burst.mbuf[i];
  burst.frame[i] = static_cast<uint8_t*>(mbuf.buf_addr) + mbuf.data_off;
  return burst.length[i] = mbuf.pkt_len;
}

void start_burst(Burst& burst) {
  burst.stack.fill(kEthernetSize);
  burst.kind.fill(Burst::Kind::kLabelled);
  burst.ip_count = 0;
}

}  // namespace

void parse(Burst& burst, const Tables& tables) {
  const PortTable& port = tables.port(burst.port);
  const auto usual_header = load<__m128i>(port.usual_header.data());
  const auto usual_mask = load<__m128i>(port.usual_mask.data());
  // The same frame with IPv4's ethertype and version.
  const __m128i to_ipv4 =
      _mm_set_epi16(0x40, static_cast<int16_t>(ethertype::kMpls.wire() ^ ethertype::kIpv4.wire()),
                    0, 0, 0, 0, 0, 0);
  const __m128i ipv4_mask = usual_mask | _mm_set_epi16(0xF0, 0, 0, 0, 0, 0, 0, 0);

  const Attachment untagged = port.untagged;
  const bool routes = !port.shutdown && (untagged.role == Attachment::Role::kCore ||
                                         untagged.role == Attachment::Role::kCustomer);
  const uint32_t ip_lengths = routes ? port.max_received + 1 - kUsualMinimum : 0;
  const uint32_t mpls_lengths = untagged.role == Attachment::Role::kCore ? ip_lengths : 0;
  const Cell* labels = tables.labels;

  start_burst(burst);
  uint32_t bytes = 0;
  const size_t size = burst.size;
#pragma GCC unroll 4
  for (size_t i = 0; i < size; ++i) {
    const uint32_t in_one_piece = burst.mbuf[i]->data_len;
    const uint32_t length = start_frame(burst, i);
    const uint8_t* frame = burst.frame[i];
    bytes += length;

    if (length == in_one_piece && length - kUsualMinimum < mpls_lengths &&
        _mm_testz_si128(load<__m128i>(frame) ^ usual_header, usual_mask) != 0) [[likely]] {
      const Entry top = Entry::read(frame + kEthernetSize);
      burst.top[i] = top;
      __builtin_prefetch(&labels[raw(top.label())]);
    } else if (length == in_one_piece && length - kUsualMinimum < ip_lengths &&
               _mm_testz_si128(load<__m128i>(frame) ^ usual_header ^ to_ipv4, ipv4_mask) != 0) {
      take_ip(burst, i, kEthernetSize, untagged.vrf);
    } else {
      parse_unusual(burst, i, tables);
    }
  }
  burst.received_bytes = bytes;
}

void parse_own(Burst& burst, VrfId vrf) {
  start_burst(burst);
  for (size_t i = 0; i < burst.size; ++i) {
    start_frame(burst, i);
    const LinkHeader header = read_link_header(burst.from(i, 0)).value_or(LinkHeader{});
    take_routed(burst, i, header, {.role = Attachment::Role::kCore, .vrf = vrf});
  }
}

}  // namespace braid
