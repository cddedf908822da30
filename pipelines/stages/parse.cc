#include <smmintrin.h>

#include "pipelines/pipeline.h"

namespace braid {
namespace {

/// Long enough for an Ethernet header and two label stack entries.
constexpr uint32_t kUsualMinimum = kEthernetSize + 2 * kEntrySize;

/// Tagged, short, foreign and unlabelled frames.
[[gnu::noinline]] void parse_unusual(Burst& burst, size_t i, const PortTable& port) {
  const uint8_t* frame = burst.frame[i];
  const uint32_t length = burst.length[i];
  burst.stack[i] = 0;
  burst.top[i] = Entry{};

  if (port.shutdown) return burst.drop(i, Drop::kPortShutdown);
  if (burst.mbuf[i]->data_len != length || length > port.max_received)
    return burst.drop(i, Drop::kOversized);
  if (length < kEthernetSize) return burst.drop(i, Drop::kTruncated);
  if (!port.promiscuous && load<Mac>(frame) != load<Mac>(port.usual_header.data())) {
    return burst.drop(i, Drop::kWrongMac);
  }

  uint32_t offset = kEthernetSize;
  Be16 type = load<EthernetHeader>(frame).type;
  for (uint32_t tags = 0; ethertype::is_vlan(type); ++tags) {
    if (tags == kMaxVlanTags) return burst.drop(i, Drop::kTooManyVlanTags);
    offset += kVlanTagSize;
    if (length < offset) return burst.drop(i, Drop::kTruncated);
    type = load<Be16>(frame + offset - sizeof type);
  }
  if (type == ethertype::kIpv4 || type == ethertype::kIpv6) return burst.drop(i, Drop::kNoIpRoute);
  if (type != ethertype::kMpls) return burst.drop(i, Drop::kUnknownEthertype);

  if (length < offset + kEntrySize) return burst.drop(i, Drop::kTruncated);
  const Entry top = Entry::read(frame + offset);
  if (!top.bottom() && length < offset + 2 * kEntrySize) return burst.drop(i, Drop::kTruncated);
  burst.stack[i] = offset;
  burst.top[i] = top;
}

}  // namespace

void parse(Burst& burst, const Tables& tables) {
  const PortTable& port = tables.port(burst.port);
  const auto usual_header = load<__m128i>(port.usual_header.data());
  const auto usual_mask = load<__m128i>(port.usual_mask.data());
  const uint32_t usual_lengths = port.shutdown ? 0 : port.max_received + 1 - kUsualMinimum;
  const Cell* labels = tables.labels;

  burst.stack.fill(kEthernetSize);
  uint32_t bytes = 0;
  const size_t size = burst.size;
#pragma GCC unroll 4
  for (size_t i = 0; i < size; ++i) {
    const rte_mbuf& mbuf = *burst.mbuf[i];
    uint8_t* frame = static_cast<uint8_t*>(mbuf.buf_addr) + mbuf.data_off;
    const uint32_t length = mbuf.pkt_len;
    burst.frame[i] = frame;
    burst.length[i] = length;
    bytes += length;

    if (length == mbuf.data_len && length - kUsualMinimum < usual_lengths &&
        _mm_testz_si128(load<__m128i>(frame) ^ usual_header, usual_mask) != 0) [[likely]] {
      const Entry top = Entry::read(frame + kEthernetSize);
      burst.top[i] = top;
      __builtin_prefetch(&labels[raw(top.label())]);
    } else {
      parse_unusual(burst, i, port);
    }
  }
  burst.received_bytes = bytes;
}

}  // namespace braid
