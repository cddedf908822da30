#include "dataplane/packets/packets.h"

#include <utility>

namespace braid {
namespace {

constexpr size_t kIcmpHeaderSize = 8;

uint64_t sum_of(const IpAddress& source, const IpAddress& destination) {
  return uint64_t{ones_complement_sum(source.bytes())} + ones_complement_sum(destination.bytes());
}

uint16_t icmp_sum(const IpAddress& source, const IpAddress& destination, Bytes message) {
  return source.v6 ? transport_sum(sum_of(source, destination), protocol::kIcmpv6, message)
                   : ones_complement_sum(message);
}

}  // namespace

void fill_ipv4_checksum(Buffer& packet, size_t header_size) {
  store(&packet[offsetof(Ipv4Header, checksum)], uint16_t{0});
  store(&packet[offsetof(Ipv4Header, checksum)],
        static_cast<uint16_t>(~ones_complement_sum(Bytes(packet).first(header_size))));
}

Buffer make_frame(const Mac& to, const Mac& from, const VlanTags& tags, Be16 type, Bytes payload) {
  Buffer frame;
  append(frame, std::array{to, from});
  if (tags.vlan != 0) append(frame, std::array{tags.tpid, Be16(tags.vlan)});
  if (tags.inner_vlan != 0) append(frame, std::array{ethertype::kVlan, Be16(tags.inner_vlan)});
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
    append(
        packet,
        Ipv4Header{.version_and_length = 0x45,
                   .tos = static_cast<uint8_t>(fields.dscp << 2 | fields.ecn),
                   .total_length = Be16(static_cast<uint16_t>(sizeof(Ipv4Header) + payload.size())),
                   .id = Be16(fields.id),
                   .fragment = Be16(fields.dont_fragment ? Ipv4Header::kDontFragment : 0),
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

}  // namespace braid
