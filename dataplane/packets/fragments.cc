#include "dataplane/packets/fragments.h"

#include <utility>

namespace braid {
namespace {

struct FragmentHeader {
  static constexpr uint16_t kMore = 1;
  static constexpr uint16_t kOffsetBits = 0xFFF8;

  uint8_t next_header;
  uint8_t reserved;
  Be16 offset_and_more;
  Be32 id;
};
static_assert(sizeof(FragmentHeader) == 8);

/// The header of the fragments after the first, with only the options that ask to be copied.
Buffer later_header(Bytes header) {
  Buffer result(header.begin(), header.begin() + sizeof(Ipv4Header));
  for (Bytes options = header.subspan(sizeof(Ipv4Header));
       options.size() >= 2 && options[0] != 0;) {
    const size_t size = options[0] == 1 ? 1 : options[1];
    if (size == 0 || size > options.size()) break;
    constexpr uint8_t kCopiedFlag = 0x80;
    if ((options[0] & kCopiedFlag) != 0) append_bytes(result, options.first(size));
    options = options.subspan(size);
  }
  result.resize((result.size() + 3) / 4 * 4);
  result[0] = static_cast<uint8_t>(0x40 | result.size() / 4);
  return result;
}

std::optional<Fragment> read_ipv6_fragment(Bytes packet) {
  size_t protocol_at = offsetof(Ipv6Header, next_header);
  for (size_t at = sizeof(Ipv6Header); at + sizeof(FragmentHeader) <= packet.size();) {
    if (packet[protocol_at] == protocol::kFragment) {
      const auto header = load<FragmentHeader>(&packet[at]);
      const uint16_t place = header.offset_and_more.value();
      return Fragment{.id = header.id.value(),
                      .protocol = header.next_header,
                      .offset = size_t{place} & FragmentHeader::kOffsetBits,
                      .more = (place & FragmentHeader::kMore) != 0,
                      .headers = packet.first(at),
                      .protocol_at = protocol_at,
                      .data = packet.subspan(at + sizeof header)};
    }
    const size_t size = extension_size(packet[protocol_at], &packet[at]);
    if (size == 0) break;
    protocol_at = std::exchange(at, at + size);
  }
  return std::nullopt;
}

}  // namespace

std::vector<Buffer> fragment_ipv4(Bytes packet, size_t mtu) {
  const auto original = load<Ipv4Header>(packet.data());
  const Bytes header = packet.first(original.size());
  const Bytes data = packet.subspan(header.size());
  if (original.dont_fragment() || mtu < header.size() + 8 ||
      original.fragment_offset() + packet.size() > UINT16_MAX)
    return {};

  std::vector<Buffer> fragments;
  for (size_t at = 0; at < data.size();) {
    Buffer& fragment = fragments.emplace_back(at == 0 ? Buffer(header.begin(), header.end())
                                                      : later_header(header));
    const size_t header_size = fragment.size();
    const bool last = data.size() - at <= mtu - header_size;
    const size_t size = last ? data.size() - at : (mtu - header_size) / 8 * 8;
    append_bytes(fragment, data.subspan(at, size));
    store(&fragment[offsetof(Ipv4Header, total_length)],
          Be16(static_cast<uint16_t>(fragment.size())));
    store(&fragment[offsetof(Ipv4Header, fragment)],
          Be16(static_cast<uint16_t>((original.fragment.value() + at / 8) |
                                     (last ? 0 : Ipv4Header::kMoreFragments))));
    fill_ipv4_checksum(fragment, header_size);
    at += size;
  }
  return fragments;
}

std::vector<Buffer> fragment_ipv6(Bytes packet, size_t mtu, uint32_t id) {
  constexpr size_t kHeaders = sizeof(Ipv6Header) + sizeof(FragmentHeader);
  auto header = load<Ipv6Header>(packet.data());
  const uint8_t carried = std::exchange(header.next_header, protocol::kFragment);
  if (mtu < kHeaders + 8 || carried == protocol::kFragment) return {};

  const Bytes data = packet.subspan(sizeof header);
  const size_t step = (mtu - kHeaders) / 8 * 8;
  std::vector<Buffer> fragments;
  for (size_t at = 0; at < data.size(); at += step) {
    const size_t size = std::min(step, data.size() - at);
    header.payload_length = Be16(static_cast<uint16_t>(sizeof(FragmentHeader) + size));
    Buffer& fragment = fragments.emplace_back();
    append(fragment, header);
    const uint16_t more = at + size < data.size() ? FragmentHeader::kMore : 0;
    append(fragment, FragmentHeader{carried, 0, Be16(static_cast<uint16_t>(at | more)), Be32(id)});
    append_bytes(fragment, data.subspan(at, size));
  }
  return fragments;
}

std::optional<Fragment> Fragment::read(Bytes packet) {
  if (ip_version(packet) == 6) return read_ipv6_fragment(packet);
  const auto header = load<Ipv4Header>(packet.data());
  return Fragment{.id = header.id.value(),
                  .protocol = header.protocol,
                  .offset = header.fragment_offset(),
                  .more = (header.fragment.value() & Ipv4Header::kMoreFragments) != 0,
                  .headers = packet.first(header.size()),
                  .protocol_at = offsetof(Ipv4Header, protocol),
                  .data = packet.subspan(header.size())};
}

Buffer Fragment::whole_packet(Bytes all_data) const {
  Buffer packet(headers.begin(), headers.end());
  packet[protocol_at] = protocol;
  append_bytes(packet, all_data);
  if (ip_version(packet) == 6) {
    store(&packet[offsetof(Ipv6Header, payload_length)],
          Be16(static_cast<uint16_t>(packet.size() - sizeof(Ipv6Header))));
    return packet;
  }
  store(&packet[offsetof(Ipv4Header, total_length)], Be16(static_cast<uint16_t>(packet.size())));
  store(&packet[offsetof(Ipv4Header, fragment)], Be16(0));
  fill_ipv4_checksum(packet, headers.size());
  return packet;
}

}  // namespace braid
