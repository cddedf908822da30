#include "pipelines/fib/fib.h"

#include "pipelines/host/classes.h"
#include "pipelines/parse/ip_header.h"
#include "pipelines/wire/echo.h"
#include "pipelines/wire/tunnel.h"

namespace braid {
namespace {

using Ip = Burst::Ip;

constexpr uint8_t kNeighborSolicitation = 135;
constexpr uint8_t kNeighborAdvertisement = 136;

/// The class of a packet that only a neighbour may send, or kNone.
Punt neighbors_class(Bytes packet) {
  const Transport transport = transport_of(packet);
  if (const uint16_t port = udp_port_of(transport);
      port == udp_port::kBfd || port == udp_port::kMemberBfd)
    return Punt::kBfd;
  if (ip_version(packet) != 6 || transport.protocol != protocol::kIcmpv6 ||
      transport.segment.empty())
    return Punt::kNone;
  if (transport.segment[0] == kNeighborSolicitation) return Punt::kNeighborRequest;
  return transport.segment[0] == kNeighborAdvertisement ? Punt::kNeighborReply : Punt::kNone;
}

/// With neither a label nor a tunnel around it.
bool has_come_directly(const Burst& burst, size_t i) {
  return (burst.opened >> i & 1) == 0 && burst.link_header(i).size == burst.stack[i];
}

void deliver_here(Burst& burst, size_t i, const Tables& tables) {
  const Bytes packet = burst.from(i, burst.stack[i]);
  if (const Punt punt = neighbors_class(packet); punt != Punt::kNone) {
    // RFC 4861 §7.1, RFC 5881 §5. What comes from afar must not use up the neighbours' rate.
    if (!has_come_directly(burst, i) || ttl_of(packet) != kOnLinkTtl)
      return burst.drop(i, Drop::kBadControlPacket);
    return burst.punt_to(i, punt);
  }
  const Transport transport = transport_of(packet);
  if (const IpAddress group = destination_of(packet); group.is_multicast()) {
    if (!is_link_scoped(group) || !has_come_directly(burst, i))
      return burst.drop(i, Drop::kNotUnicast);
    const Punt punt = host_class_of(transport);
    if (tables.port(burst.port).has_host) return burst.punt_to(i, punt);
    return burst.drop(i, punt == Punt::kHostRouting ? Drop::kNoHostInterface : Drop::kNotUnicast);
  }
  if (transport.fragment) return burst.punt_to(i, Punt::kReassemble);
  if (burst.vrf[i] == VrfId::kDefault && udp_port_of(transport) != 0 &&
      wire_of(transport) == Wire::kNone &&
      load<UdpHeader>(transport.segment.data()).source.value() == udp_port::kLspPing)
    return burst.punt_to(i, Punt::kLspPingReply);
  const bool is_icmp =
      transport.protocol == protocol::kIcmp || transport.protocol == protocol::kIcmpv6;
  if (tables.has_host_interfaces && !is_icmp) return burst.punt_to(i, host_class_of(transport));
  if (wire_of(transport) != Wire::kNone) return burst.drop(i, Drop::kUnknownTunnel);
  burst.punt_to(i, Punt::kLocal);
}

/// Customers cannot send labels, so what they send is unlabelled and in a named VRF.
bool has_echo_request_from_core(const Burst& burst, size_t i) {
  return is_echo_request(burst.from(i, burst.stack[i])) &&
         (burst.vrf[i] == VrfId::kDefault || burst.link_header(i).type == ethertype::kMpls);
}

void take_header(Burst& burst, size_t i, size_t length, uint8_t ttl, uint8_t dscp,
                 const ClassMap& classes) {
  burst.length[i] = static_cast<uint32_t>(burst.stack[i] + length);  // the padding stays behind
  burst.top[i] = top_for_ip(
      dscp, burst.ip[i] == Ip::kInheritsTtl ? std::min(burst.top[i].ttl(), ttl) : ttl, classes);
}

/// RFC 1812 §5.2.2 and §5.3.7, RFC 4291 §2.5. False if the packet is dropped or punted.
bool check_any_header(Burst& burst, size_t i, const Tables& tables) {
  const auto drop = [&](Drop reason) { return burst.drop(i, reason), false; };
  const Bytes data = burst.from(i, burst.stack[i]);
  if (data.size() < fixed_header_size(data)) return drop(Drop::kTruncated);
  const size_t length = claimed_length(data);
  if (length == 0) return drop(Drop::kBadIpHeader);
  if (length > data.size()) return drop(Drop::kTruncated);
  const bool v6 = ip_version(data) == 6;
  if (!has_sound_header(data)) return drop(Drop::kBadIpHeader);
  take_header(burst, i, length, ttl_of(data), dscp_of(data.data()), tables.node->classes);

  const IpAddress source = source_of(data);
  const IpAddress destination = destination_of(data);
  if (v6 && (destination.is_multicast() || destination.is_link_local()))
    return deliver_here(burst, i, tables), false;
  const bool has_host = tables.port(burst.port).has_host;
  if (destination.is_multicast())
    return has_host ? (deliver_here(burst, i, tables), false) : drop(Drop::kNotUnicast);
  if (is_echo_destination(destination) && has_echo_request_from_core(burst, i))
    return burst.punt_to(i, Punt::kLspPing), false;
  if (!source.is_unicast() || !destination.is_unicast()) return drop(Drop::kMartian);
  if (has_host && burst.vrf[i] == VrfId::kDefault && has_come_directly(burst, i) &&
      is_rsvp_with_router_alert(data.first(length)))
    return burst.punt_to(i, Punt::kHostRouting), false;
  return true;
}

/// Checks the usual IPv4 packet under a label or a tag. False if it is anything else.
bool check_plain_ipv4(Burst& burst, size_t i, const ClassMap& classes) {
  const Bytes data = burst.from(i, burst.stack[i]);
  if (data.size() < sizeof(Ipv4Header) || data[0] != kPlainIpv4) return false;
  const uint32_t length = plain_ipv4_length(data.data(), data.size());
  if (length == 0) return false;
  take_header(burst, i, length, data[offsetof(Ipv4Header, ttl)],
              data[offsetof(Ipv4Header, tos)] >> 2, classes);
  burst.destination[i] = ipv4_destination(data.data());
  burst.ip[i] = Ip::kPlainIpv4;
  return true;
}

void drop_or_punt(Burst& burst, size_t i, const Tables& tables, Action action) {
  if (burst.kind[i] == Burst::Kind::kDroppedOrPunted) return;
  switch (action) {
    case Action::kLocal:
      return deliver_here(burst, i, tables);
    case Action::kMartian:
      return burst.drop(i, Drop::kMartian);
    case Action::kResolve:
      if (burst.top[i].ttl() <= 1) return burst.drop(i, Drop::kTtlExpired, Punt::kExpired);
      return burst.punt_to(i, Punt::kResolve);
    case Action::kBlackhole:
      return burst.drop(i, Drop::kBlackhole);
    case Action::kUnreachable:
      return burst.drop(i, Drop::kUnreachableRoute, Punt::kUnreachable);
    case Action::kProhibit:
      return burst.drop(i, Drop::kProhibited, Punt::kUnreachable);
    case Action::kLookUp:
    case Action::kLookUpConnected:
      return burst.drop(i, Drop::kVrfLoop);
    default:
      return burst.drop(i, Drop::kNoIpRoute, Punt::kUnreachable);
  }
}

void look_up_in(VrfId id, Burst& burst, size_t i, const Tables& tables) {
  burst.leaked |= uint64_t{1} << i;
  burst.leaked_to[i] = id;
  burst.route[i] = tables.prefixes.find(id, destination_of(burst.from(i, burst.stack[i])));
}

bool is_connected(const Route& route) {
  return route.has(Route::kToHost) || route.action == Action::kResolve ||
         route.action == Action::kLocal || route.action == Action::kMartian;
}

/// For a packet whose route does not forward. It follows those that lead to another VRF, and leaves
/// the packet with one that forwards or with none.
[[gnu::noinline]] void follow_route(Burst& burst, size_t i, const Tables& tables,
                                    TrafficCounter* route_counters) {
  constexpr int kMaxLeaks = 4;
  for (int leaks = 0;; ++leaks) {
    const Route& route = tables.route(burst.route[i]);
    if (route.action == Action::kForward) return;
    if (route.action >= Action::kBlackhole && route_counters != nullptr)
      route_counters[raw(route.counter)].add(1, burst.length[i]);
    if (route.action < Action::kLookUp || leaks == kMaxLeaks)
      return drop_or_punt(burst, i, tables, route.action);
    look_up_in(static_cast<VrfId>(route.operand), burst, i, tables);
    if (route.action == Action::kLookUpConnected && !is_connected(tables.route(burst.route[i])))
      burst.route[i] = Cell::kNoRoute;
  }
}

/// Once the packet has its route, or none.
void use_route_or_drop(Burst& burst, size_t i, const Tables& tables, TrafficCounter* route_counters,
                       TraitsSummary& traits) {
  const Route& route = tables.route(burst.route[i]);
  if (route.action == Action::kForward || burst.ip[i] == Ip::kMatched) [[likely]] {
    traits.add(route);
    burst.use_route(i, route);
    if (route_counters != nullptr) __builtin_prefetch(&route_counters[raw(route.counter)], 1);
  } else {
    follow_route(burst, i, tables, route_counters);
    traits.add(tables.route(burst.route[i]));
    if (burst.route[i] != Cell::kNoRoute) burst.use_route(i, tables.route(burst.route[i]));
  }
}

/// A bit for each packet.
struct Checked {
  uint64_t v4 = 0;
  uint64_t v6 = 0;
  uint64_t from_link_local = 0;
};

[[gnu::noinline]] void check_others(Burst& burst, uint64_t which, const Tables& tables,
                                    Checked& checked) {
  for_each_bit(which, [&](size_t i) {
    if (!take_ip_header(burst, i, tables)) return;
    const Bytes packet = burst.from(i, burst.stack[i]);
    if (ip_version(packet) == 4) {
      checked.v4 |= uint64_t{1} << i;
      burst.destination[i] = ipv4_destination(packet.data());
    } else {
      checked.v6 |= uint64_t{1} << i;
      if (source_of(packet).is_link_local()) checked.from_link_local |= uint64_t{1} << i;
    }
  });
}

}  // namespace

bool take_ip_header(Burst& burst, size_t i, const Tables& tables) {
  return burst.ip[i] == Ip::kPlainIpv4 || burst.ip[i] == Ip::kPlainIpv6 ||
         check_plain_ipv4(burst, i, tables.node->classes) || check_any_header(burst, i, tables);
}

TraitsSummary look_up_ip(Burst& burst, const Tables& tables, TrafficCounter* route_counters) {
  const uint64_t packets = burst.with(Burst::Kind::kIp);
  Checked checked{burst.with(Ip::kPlainIpv4) & packets, burst.with(Ip::kPlainIpv6) & packets};
  if (const uint64_t others = packets & ~(checked.v4 | checked.v6); others != 0)
    check_others(burst, others & ~burst.with(Ip::kMatched), tables, checked);
  burst.kernels->find_prefixes(burst, tables.prefixes, checked.v4, checked.v6);
  // A link-local sender can reach this node, and nothing beyond (RFC 4291 §2.5.6).
  for_each_bit(checked.from_link_local, [&](size_t i) {
    if (tables.route(burst.route[i]).action != Action::kLocal) burst.drop(i, Drop::kMartian);
  });

  TraitsSummary traits;
  const uint64_t left = burst.kernels->read_routes(
      burst, tables, packets & ~burst.dropped_or_punted, route_counters, traits);
  for_each_bit(left,
               [&](size_t i) { use_route_or_drop(burst, i, tables, route_counters, traits); });
  return traits;
}

}  // namespace braid
