#include "pipelines/clamp/clamp.h"

#include "pipelines/tables/tunnel.h"

namespace braid {
namespace {

// RFC 9293 §3.1.
constexpr size_t kTcpHeaderSize = 20;
constexpr size_t kDataOffsetAt = 12;
constexpr size_t kTcpFlagsAt = 13;
constexpr size_t kTcpChecksumAt = 16;
constexpr uint8_t kSyn = 2;
enum TcpOption : uint8_t { kEndOfOptions, kNoOperation, kMaximumSegmentSize };
constexpr uint8_t kMssOptionSize = 4;

/// The checksum is patched as RFC 1624 says, so that a bad one stays bad.
void lower_mss(uint8_t* segment, size_t at, uint16_t limit) {
  const auto old = load<Be16>(segment + at);
  if (old.value() <= limit) return;
  store(segment + at, Be16(limit));
  const int turn = at % 2 == 0 ? 0 : 8;
  const auto inverse = [](uint16_t half) { return static_cast<uint16_t>(~half); };
  const uint64_t sum = uint64_t{inverse(load<uint16_t>(segment + kTcpChecksumAt))} +
                       inverse(std::rotl(old.wire(), turn)) + std::rotl(Be16(limit).wire(), turn);
  store(segment + kTcpChecksumAt, inverse(ones_complement_sum({}, sum)));
}

void clamp_segment(std::span<uint8_t> segment, uint16_t limit) {
  if (segment.size() < kTcpHeaderSize || (segment[kTcpFlagsAt] & kSyn) == 0) return;
  const size_t end = std::min<size_t>(segment.size(), size_t{4} * (segment[kDataOffsetAt] >> 4));
  for (size_t at = kTcpHeaderSize; at + kMssOptionSize <= end && segment[at] != kEndOfOptions;) {
    if (segment[at] == kNoOperation) {
      ++at;
      continue;
    }
    const uint8_t size = segment[at + 1];
    if (size < 2) return;
    if (segment[at] == kMaximumSegmentSize && size == kMssOptionSize)
      lower_mss(segment.data(), at + 2, limit);
    at += size;
  }
}

uint16_t interface_limit(Bytes frame, PortId port, const Tables& tables) {
  const InterfaceRules* rules =
      tables.attachment(port, read_link_header(frame).value_or(LinkHeader{})).rules;
  return rules == nullptr ? 0 : rules->tcp_mss;
}

}  // namespace

void clamp_frame(std::span<uint8_t> frame, uint16_t limit) {
  const std::optional<LinkHeader> header = limit == 0 ? std::nullopt : read_link_header(frame);
  if (!header) return;
  const Bytes payload = frame.subspan(header->size);
  std::optional<Bytes> packet;
  if (header->type == ethertype::kMpls) packet = ip_packet_under(payload);
  if (header->type == ethertype::kIpv4 || header->type == ethertype::kIpv6)
    packet = whole_ip_packet(payload);
  if (!packet) return;
  const Transport transport = transport_of(*packet);
  if (transport.protocol != protocol::kTcp || transport.segment.empty()) return;
  clamp_segment(frame.subspan(transport.segment.data() - frame.data(), transport.segment.size()),
                limit);
}

void clamp_arriving(Burst& burst, const Tables& tables) {
  for_each_bit(burst.all() & ~burst.dropped_or_punted, [&](size_t i) {
    const std::span frame(burst.frame[i], burst.length[i]);
    clamp_frame(frame, interface_limit(frame, burst.port, tables));
  });
}

void clamp_leaving(Burst& burst, const Tables& tables) {
  for_each_bit(burst.all() & ~burst.dropped_or_punted, [&](size_t i) {
    const Adjacency& adjacency = tables.adjacency(burst.link[i]);
    if ((adjacency.exits & tables.clamping) == 0 || adjacency.enters_lsp) return;
    const rte_mbuf& mbuf = *burst.mbuf[i];
    const std::span frame(static_cast<uint8_t*>(mbuf.buf_addr) + mbuf.data_off, burst.length[i]);
    clamp_frame(frame, adjacency.is_tunnel() ? tables.detail(burst.link[i]).encapsulation->tcp_mss
                                             : interface_limit(frame, adjacency.port, tables));
  });
}

}  // namespace braid
