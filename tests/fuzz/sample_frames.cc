#include "common/addresses.h"
#include "dataplane/lsp_ping/message.h"
#include "dataplane/packets/discovery.h"
#include "dataplane/packets/fragments.h"
#include "dataplane/packets/icmp.h"
#include "tests/fuzz/sample_node.h"

namespace braid::fuzz {
namespace {

Buffer ping_packet(std::string_view source, std::string_view destination) {
  Buffer message(24);
  message[0] = ip(source).v6 ? 128 : 8;
  return make_icmp_packet({.source = ip(source), .destination = ip(destination)}, message);
}

Buffer syn_packet() {
  Buffer segment(20);
  store(&segment[12], std::array<uint8_t, 2>{6 << 4, 2});
  append(segment, std::array<uint8_t, 4>{2, 4, 5, 180});  // MSS 1460
  return make_ip_packet(
      {.source = ip("10.2.0.7"), .destination = ip("198.51.100.9"), .protocol = protocol::kTcp},
      segment);
}

Buffer labelled_frame(std::initializer_list<uint32_t> labels, Bytes payload, uint8_t ttl = 64) {
  return frame_of(ethertype::kMpls, joined({stack_of(labels, ttl), payload}));
}

std::vector<Buffer> make_core_frames() {
  const Buffer v4 = udp_packet("203.0.113.5", "198.51.100.9");
  const Buffer v6 = udp_packet("2001:db8:7::5", "2001:db8:2::9");
  const Buffer large = udp_packet("203.0.113.5", "198.51.100.200", 9, Buffer(150));
  const Buffer carried = joined({Buffer(kControlWordSize), ip_frame(v4, 20)});
  std::vector<Buffer> frames = {
      labelled_frame({1, 100}, v4),
      labelled_frame({50, 15, 7, 5000, 0}, v4),
      labelled_frame({7, 5000, 2}, v6),
      labelled_frame({50, 13}, carried),
      labelled_frame({51}, udp_packet("10.2.0.1", "10.1.0.7")),
      labelled_frame({52, 5000}, carried),
      labelled_frame({104, 5000}, carried),
      labelled_frame({53}, ip_frame(v6, 30)),
      labelled_frame({100}, v4, 1),
      labelled_frame({100, 7, 5000}, v6, 1),
      ip_frame(large),
      ip_frame(udp_packet("2001:db8:7::5", "2001:db8:2::9", 9, Buffer(150))),
      ip_frame(ping_packet("203.0.113.5", "192.0.2.1")),
      ip_frame(ping_packet("fe80::9", "2001:db8:a::1")),
      ip_frame(udp_packet("2001:db8:7::5", "2001:db8:a::7")),
      ip_frame(v6, 5),
      make_request(ip("10.0.0.1"), ip("10.0.0.7"), kPeerMac, {}),
      make_request(ip("2001:db8:a::1"), ip("2001:db8:a::7"), kPeerMac, {})};
  for (const uint32_t label : {100, 101, 102, 103, 105, 106, 107, 108, 900, 902, 983040}) {
    frames.push_back(labelled_frame({label}, large));
    frames.push_back(labelled_frame({label, 7, 5000}, v6));
  }
  for (const char* to : {"198.51.100.9", "198.51.101.9", "198.51.102.9", "198.51.103.9",
                         "198.51.104.9", "198.51.105.9", "10.0.0.7", "192.0.2.1", "198.18.0.1"})
    frames.push_back(ip_frame(udp_packet("203.0.113.5", to)));
  for (const char* to : {"192.0.2.1", "2001:db8::1"}) {
    const bool v6 = ip(to).v6;
    const Buffer whole = udp_packet(v6 ? "2001:db8:7::5" : "203.0.113.5", to, 9, Buffer(60));
    for (const Buffer& piece : v6 ? fragment_ipv6(whole, 88, 1) : fragment_ipv4(whole, 68))
      frames.push_back(ip_frame(piece));
  }
  const Buffer sent = make_ip_packet(
      {.source = ip("192.0.2.1"), .destination = ip("203.0.113.11"), .protocol = protocol::kGre},
      Buffer(1400));
  frames.push_back(
      ip_frame(make_icmp_packet({.source = ip("203.0.113.5"), .destination = ip("192.0.2.1")},
                                make_icmp_error(IcmpError::kTooBig, sent, {}, 1000))));
  return frames;
}

void fill_sum(uint8_t* field, const std::function<uint16_t()>& sum) {
  store(field, uint16_t{0});
  store(field, static_cast<uint16_t>(~sum()));
}

}  // namespace

IpAddress ip(std::string_view text) { return parse_ip("", text); }

Buffer udp_packet(std::string_view source, std::string_view destination, uint16_t port, Bytes data,
                  uint8_t ttl) {
  return make_udp_packet({.source = ip(source), .destination = ip(destination), .ttl = ttl},
                         udp_port::kFirstDynamic, port, data);
}

Buffer stack_of(std::initializer_list<uint32_t> labels, uint8_t ttl) {
  std::vector<Entry> stack;
  for (const uint32_t label : labels) stack.emplace_back(Label{label}, 0, false, ttl);
  return write_stack(stack);
}

Buffer frame_of(Be16 type, Bytes payload, uint16_t vlan) {
  return make_frame(kOwnMac, kPeerMac, {vlan}, type, payload);
}

Buffer ip_frame(Bytes packet, uint16_t vlan) {
  return frame_of(ip_version(packet) == 6 ? ethertype::kIpv6 : ethertype::kIpv4, packet, vlan);
}

const std::vector<Buffer>& core_frames() {
  static const std::vector<Buffer> kAll = make_core_frames();
  return kAll;
}

const std::vector<Buffer>& access_frames() {
  static const std::vector<Buffer> kAll = {
      ip_frame(udp_packet("10.1.0.7", "198.51.100.9"), 10),
      ip_frame(udp_packet("10.1.0.7", "10.1.0.8", 9, Buffer(4), 1), 10),
      ip_frame(udp_packet("2001:db8:b::7", "2001:db8:2::9"), 10),
      ip_frame(ping_packet("10.1.0.7", "10.9.9.9"), 10),
      make_request(ip("10.1.0.1"), ip("10.1.0.7"), kPeerMac, {10}),
      ip_frame(udp_packet("10.1.0.7", "10.1.0.8"), 20),
      make_frame(kOwnMac, kPeerMac, {10, 11}, ethertype::kMpls,
                 joined({stack_of({51}), udp_packet("10.2.0.7", "198.51.100.9")})),
      make_frame(kOwnMac, kPeerMac, {10, 11}, ethertype::kIpv4, syn_packet()),
      frame_of(ethertype::kMpls, stack_of({100}), 30)};
  return kAll;
}

void mend_packet(std::span<uint8_t> packet) {
  if (packet.size() < fixed_header_size(packet)) return;
  const bool v6 = ip_version(packet) == 6;
  store(&packet[v6 ? offsetof(Ipv6Header, payload_length) : offsetof(Ipv4Header, total_length)],
        Be16(static_cast<uint16_t>(packet.size() - (v6 ? sizeof(Ipv6Header) : 0))));
  if (!whole_ip_packet(packet)) return;
  if (!v6) {
    fill_sum(&packet[offsetof(Ipv4Header, checksum)], [&] {
      return ones_complement_sum(packet.first(load<Ipv4Header>(packet.data()).size()));
    });
  }
  const Transport transport = transport_of(packet);
  const Bytes segment = transport.segment;
  if (segment.size() < sizeof(UdpHeader)) return;
  uint8_t* header = packet.last(segment.size()).data();
  const auto with_addresses = [&] {
    return transport_sum(ones_complement_sum(addresses_of(packet)), transport.protocol, segment);
  };
  if (transport.protocol == protocol::kUdp) {
    store(header + offsetof(UdpHeader, length), Be16(static_cast<uint16_t>(segment.size())));
    fill_sum(header + offsetof(UdpHeader, checksum), with_addresses);
  }
  if (transport.protocol == protocol::kIcmpv6) fill_sum(header + 2, with_addresses);
  if (transport.protocol == protocol::kIcmp)
    fill_sum(header + 2, [&] { return ones_complement_sum(segment); });
}

}  // namespace braid::fuzz
