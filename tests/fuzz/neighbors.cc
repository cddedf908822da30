// ARP and neighbour discovery, with packets that wait for them and time passing in between.
#include <set>

#include "dataplane/packets/discovery.h"
#include "tests/fuzz/sample_node.h"

namespace braid::fuzz {
namespace {

/// The upper four bits are the pause that follows.
enum NeighborOption : uint8_t { kIsArp = 1, kInVrf = 2 };

bool is_own_address(const IpAddress& address, uint16_t vlan) {
  static const std::set kCore = {ip("10.0.0.1"), ip("2001:db8:a::1"), ip("192.0.2.1"),
                                 ip("192.0.2.17"), ip("2001:db8::1")};
  static const std::set kRed = {ip("10.1.0.1"), ip("10.2.0.1"), ip("2001:db8:b::1"),
                                ip("10.9.9.9")};
  return (vlan == 0 ? kCore : kRed).contains(address) || address == link_local_address(kOwnMac);
}

void check_discovery(Bytes frame) {
  const LinkHeader link = read_link_header(frame).value_or(LinkHeader{});
  const Bytes payload = frame.subspan(link.size);
  std::optional<Discovery> message;
  if (link.type == ethertype::kArp) {
    message = read_arp(payload);
  } else if (link.type == ethertype::kIpv6 && ttl_of(payload) == kOnLinkTtl &&
             transport_of(payload).protocol == protocol::kIcmpv6 &&
             payload[sizeof(Ipv6Header)] >= 135) {
    message = read_neighbor_discovery(payload);
  } else {
    return;
  }
  require(message && message->sender_mac == kOwnMac && is_own_address(message->sender, link.vlan),
          "the node speaks well-formed, and for its own addresses only");
}

void run_neighbors(Bytes input) {
  Bench& bench = sample_bench();
  for (Step& step : steps_of(input)) {
    const uint16_t vlan = step.has(kInVrf) ? 10 : 0;
    if (!step.has(kIsArp)) mend_packet(step.data);
    bench.receive(
        step.has(kInVrf) ? kAccessPort : kCorePort,
        step.has(kIsArp) ? frame_of(ethertype::kArp, step.data, vlan) : ip_frame(step.data, vlan));
    bench.wait(std::chrono::milliseconds(1 << (step.options >> 4)));
    for (const Buffer& frame : bench.take_made()) check_discovery(frame);
    for (const auto& [key, mac] : bench.store().links().neighbors()) {
      require((mac[0] & 1) == 0 && mac != Mac{}, "a neighbour has a station's MAC");
      require(key.address.is_unicast() && !is_own_address(key.address, key.place.vlan),
              "and a unicast address that is not the node's");
    }
  }
  bench.finish();
}

std::vector<Buffer> neighbor_seeds() {
  struct Pair {
    const char* own;
    const char* other;
    const char* afar;
    uint8_t options;
  };
  std::vector<Buffer> seeds;
  for (const Pair pair : {Pair{"10.0.0.1", "10.0.0.2", "203.0.113.5", kIsArp},
                          Pair{"10.1.0.1", "10.1.0.7", "10.1.0.8", kIsArp | kInVrf},
                          Pair{"2001:db8:a::1", "2001:db8:a::7", "2001:db8:7::5", 0},
                          Pair{"2001:db8:b::1", "2001:db8:b::7", "2001:db8:b::8", kInVrf}}) {
    const auto step = [&](const Buffer& frame, int pause) {
      return Step{static_cast<uint8_t>(pair.options | pause << 4),
                  {frame.begin() + kEthernetSize, frame.end()}};
    };
    const Step waits{static_cast<uint8_t>((pair.options & kInVrf) | 10 << 4),
                     udp_packet(pair.afar, pair.other)};
    const Buffer request = make_request(ip(pair.own), ip(pair.other), kPeerMac, {});
    const Buffer answer =
        make_answer({.sender = ip(pair.own), .target = ip(pair.other)}, kOwnMac, kPeerMac, {});
    seeds.push_back(input_of({step(request, 15), waits, waits, waits, waits}));
    seeds.push_back(input_of({waits, step(answer, 0), waits}));
  }
  return seeds;
}

}  // namespace

const Target kNeighbors = {"neighbors", run_neighbors, neighbor_seeds};

}  // namespace braid::fuzz
