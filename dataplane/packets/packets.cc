#include "dataplane/packets/packets.h"

#include <utility>

namespace braid {
namespace {

constexpr size_t kIcmpHeaderSize = 8;

void fill_ipv4_checksum(Buffer& packet, size_t header_size) {
  store(&packet[offsetof(Ipv4Header, checksum)], uint16_t{0});
  store(&packet[offsetof(Ipv4Header, checksum)],
        static_cast<uint16_t>(~ones_complement_sum(Bytes(packet).first(header_size))));
}

uint64_t sum_of(const IpAddress& source, const IpAddress& destination) {
  return uint64_t{ones_complement_sum(source.bytes())} + ones_complement_sum(destination.bytes());
}

uint16_t icmp_sum(const IpAddress& source, const IpAddress& destination, Bytes message) {
  return source.v6 ? transport_sum(sum_of(source, destination), protocol::kIcmpv6, message)
                   : ones_complement_sum(message);
}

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

}  // namespace

Buffer make_frame(const Mac& to, const Mac& from, uint16_t vlan, Be16 type, Bytes payload) {
  Buffer frame;
  append(frame, std::array{to, from});
  if (vlan != 0) append(frame, std::array{ethertype::kVlan, Be16(vlan)});
  append(frame, type);
  append_bytes(frame, payload);
  return frame;
}

Buffer make_ip_packet(const IpFields& fields, Bytes payload) {
  Buffer packet;
  if (fields.source.v6) {
    append(packet,
           Ipv6Header{.version_class_flow = Be32(6U << 28 | uint32_t{fields.dscp} << 22 |
                                                 uint32_t{fields.ecn} << 20 | fields.flow_label),
                      .payload_length = Be16(static_cast<uint16_t>(payload.size())),
                      .next_header = fields.protocol,
                      .hop_limit = fields.ttl,
                      .source = fields.source.octets,
                      .destination = fields.destination.octets});
  } else {
    append(packet, Ipv4Header{.version_and_length = 0x45,
                              .tos = static_cast<uint8_t>(fields.dscp << 2 | fields.ecn),
                              .total_length =
                                  Be16(static_cast<uint16_t>(sizeof(Ipv4Header) + payload.size())),
                              .id = Be16(fields.id),
                              .ttl = fields.ttl,
                              .protocol = fields.protocol,
                              .source = load<Ipv4Address>(fields.source.octets.data()),
                              .destination = load<Ipv4Address>(fields.destination.octets.data())});
    fill_ipv4_checksum(packet, sizeof(Ipv4Header));
  }
  append_bytes(packet, payload);
  return packet;
}

Buffer make_icmp_packet(IpFields fields, Buffer message) {
  fields.protocol = fields.source.v6 ? protocol::kIcmpv6 : protocol::kIcmp;
  store(&message[2], uint16_t{0});
  store(&message[2], static_cast<uint16_t>(~icmp_sum(fields.source, fields.destination, message)));
  return make_ip_packet(fields, message);
}

std::optional<Bytes> icmp_message_in(Bytes packet) {
  const Transport transport = transport_of(packet);
  if (transport.protocol != (ip_version(packet) == 6 ? protocol::kIcmpv6 : protocol::kIcmp) ||
      transport.fragment || transport.segment.size() < kIcmpHeaderSize ||
      !is_valid_sum(icmp_sum(source_of(packet), destination_of(packet), transport.segment))) {
    return std::nullopt;
  }
  return transport.segment;
}

Buffer make_udp_packet(IpFields fields, uint16_t source_port, uint16_t destination_port,
                       Bytes data) {
  fields.protocol = protocol::kUdp;
  Buffer segment;
  append(segment, UdpHeader{Be16(source_port), Be16(destination_port),
                            Be16(static_cast<uint16_t>(sizeof(UdpHeader) + data.size())), Be16(0)});
  append_bytes(segment, data);
  fill_udp_checksum(sum_of(fields.source, fields.destination), segment.data(), segment.size());
  return make_ip_packet(fields, segment);
}

std::optional<Bytes> udp_data_in(Bytes packet) {
  const Transport transport = transport_of(packet);
  return udp_port_of(transport) == 0 ? std::nullopt : udp_data_of(packet, transport.segment);
}

std::vector<Buffer> fragment_ipv4(Bytes packet, size_t mtu) {
  constexpr uint16_t kMoreFragments = 0x2000;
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
                                     (last ? 0 : kMoreFragments))));
    fill_ipv4_checksum(fragment, header_size);
    at += size;
  }
  return fragments;
}

std::vector<Buffer> fragment_ipv6(Bytes packet, size_t mtu, uint32_t id) {
  constexpr size_t kHeaders = sizeof(Ipv6Header) + 8;
  auto header = load<Ipv6Header>(packet.data());
  const uint8_t carried = std::exchange(header.next_header, protocol::kFragment);
  if (mtu < kHeaders + 8 || carried == protocol::kFragment) return {};

  const Bytes data = packet.subspan(sizeof header);
  const size_t step = (mtu - kHeaders) / 8 * 8;
  std::vector<Buffer> fragments;
  for (size_t at = 0; at < data.size(); at += step) {
    const size_t size = std::min(step, data.size() - at);
    header.payload_length = Be16(static_cast<uint16_t>(8 + size));
    Buffer& fragment = fragments.emplace_back();
    append(fragment, header);
    append(fragment, std::array<uint8_t, 2>{carried, 0});
    append(fragment, Be16(static_cast<uint16_t>(at | (at + size < data.size() ? 1 : 0))));
    append(fragment, Be32(id));
    append_bytes(fragment, data.subspan(at, size));
  }
  return fragments;
}

}  // namespace braid
