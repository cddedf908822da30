#include "pipelines/stages/look_up_ip.h"

#include <rte_lpm.h>

#include "pipelines/stages/ip_header.h"
#include "pipelines/stages/prefix_probes.h"

namespace braid {
namespace {

using State = Burst::IpPacket::State;

constexpr uint8_t kNeighborSolicitation = 135;
constexpr uint8_t kNeighborAdvertisement = 136;

void deliver_here(Burst& burst, size_t i) {
  const Bytes packet = burst.from(i, burst.stack[i]);
  const Transport transport = transport_of(packet);
  const bool icmpv6 = ip_version(packet) == 6 && transport.protocol == protocol::kIcmpv6;
  const uint8_t type = icmpv6 && !transport.segment.empty() ? transport.segment[0] : 0;
  if (type == kNeighborSolicitation) return burst.hand_over(i, Punt::kNeighborRequest);
  if (type == kNeighborAdvertisement) return burst.hand_over(i, Punt::kNeighborReply);
  if (destination_of(packet).is_multicast()) return burst.drop(i, Drop::kNotUnicast);
  burst.hand_over(i, Punt::kLocal);
}

void take_header(Burst& burst, const Burst::IpPacket& ip, size_t length, uint8_t ttl, uint8_t dscp,
                 const ClassMap& classes) {
  const size_t i = ip.index;
  burst.length[i] = static_cast<uint32_t>(burst.stack[i] + length);  // the padding stays behind
  burst.top[i] =
      top_for_ip(dscp, ip.state == State::kInheritsTtl ? burst.top[i].ttl() : ttl, classes);
}

/// RFC 1812 §5.2.2 and §5.3.7, RFC 4291 §2.5. False if that settles the packet.
bool check_any_header(Burst& burst, const Burst::IpPacket& ip, const Tables& tables) {
  const size_t i = ip.index;
  const auto drop = [&](Drop reason) { return burst.drop(i, reason), false; };
  const Bytes data = burst.from(i, burst.stack[i]);
  if (data.size() < fixed_header_size(data)) return drop(Drop::kTruncated);
  const size_t length = claimed_length(data);
  if (length == 0) return drop(Drop::kBadIpHeader);
  if (length > data.size()) return drop(Drop::kTruncated);
  const bool v6 = ip_version(data) == 6;
  if (!v6 && !is_valid_sum(ones_complement_sum(data.first(load<Ipv4Header>(data.data()).size())))) {
    return drop(Drop::kBadIpHeader);
  }
  take_header(burst, ip, length,
              data[v6 ? offsetof(Ipv6Header, hop_limit) : offsetof(Ipv4Header, ttl)],
              dscp_of(data.data()), tables.node->classes);

  const IpAddress source = source_of(data);
  const IpAddress destination = destination_of(data);
  if (v6 && (destination.is_multicast() || destination.is_link_local()))
    return deliver_here(burst, i), false;
  if (destination.is_multicast()) return drop(Drop::kNotUnicast);
  if (!source.is_unicast() || !destination.is_unicast()) return drop(Drop::kMartian);
  return true;
}

/// The same for the usual IPv4 packet under a label or a tag. False if it is anything else.
bool check_plain_ipv4(Burst& burst, Burst::IpPacket& ip, const ClassMap& classes) {
  const Bytes data = burst.from(ip.index, burst.stack[ip.index]);
  if (data.size() < sizeof(Ipv4Header) || data[0] != kPlainIpv4) return false;
  const uint32_t length = plain_ipv4_length(data.data(), data.size());
  if (length == 0) return false;
  take_header(burst, ip, length, data[offsetof(Ipv4Header, ttl)],
              data[offsetof(Ipv4Header, tos)] >> 2, classes);
  ip.destination = ipv4_destination(data.data());
  ip.state = State::kPlainIpv4;
  return true;
}

[[gnu::noinline]] void settle(Burst& burst, size_t i, Action action) {
  if (burst.kind[i] == Burst::Kind::kSettled) return;
  if (action == Action::kLocal) return deliver_here(burst, i);
  if (action == Action::kMartian) return burst.drop(i, Drop::kMartian);
  if (action == Action::kResolve) return burst.hand_over(i, Punt::kResolve);
  burst.drop(i, Drop::kNoIpRoute, Punt::kUnreachable);
}

/// By rte_lpm. Returns a bit for each of `burst.ip` that got no route this way, which is no proof
/// that it has none: while a batch is applied, rte_lpm may name a prefix that these tables lack.
[[gnu::flatten]] uint64_t find_directly(Burst& burst, const Tables& shared) {
  const Tables tables = shared;  // a copy that no store can alias stays in registers
  const size_t count = burst.ip_count;
  // Two short loops, since each read depends on the one before and is likely to miss the cache.
  Burst::Column<uint32_t> ids;  // NOLINT(*-member-init)
  for (size_t n = 0; n < count; ++n) {
    Burst::IpPacket& ip = burst.ip[n];
    const VrfTable& vrf = tables.vrf(ip.vrf);
    uint32_t id = 0;
    if (vrf.direct != nullptr && (ip.state == State::kPlainIpv4 ||
                                  check_plain_ipv4(burst, ip, tables.node->classes))) [[likely]] {
      if (rte_lpm_lookup(vrf.direct, ip.destination, &id) != 0) id = raw(vrf.default_route[0]);
    }
    ids[n] = id;
  }
  uint64_t left = 0;
#pragma GCC unroll 4
  for (size_t n = 0; n < count; ++n) {
    const Cell route = tables.prefix(PrefixId{ids[n]});
    burst.route[burst.ip[n].index] = route;
    __builtin_prefetch(&tables.route(route));
    if (route == Cell::kNoRoute) [[unlikely]]
      left |= uint64_t{1} << n;
  }
  return left;
}

[[gnu::noinline]] void find_by_probing(Burst& burst, uint64_t which, const Tables& tables) {
  PrefixProbes probes;
  uint64_t link_local = 0;
  for (; which != 0; which &= which - 1) {
    const Burst::IpPacket& ip = burst.ip[std::countr_zero(which)];
    if (ip.state != State::kPlainIpv4 && !check_any_header(burst, ip, tables)) continue;
    const Bytes packet = burst.from(ip.index, burst.stack[ip.index]);
    probes.add(ip.index, ip.vrf, destination_of(packet), tables);
    if (source_of(packet).is_link_local()) link_local |= uint64_t{1} << ip.index;
  }
  probes.run(burst, tables);

  // A link-local sender can reach this node, and nothing beyond (RFC 4291 §2.5.6).
  for (; link_local != 0; link_local &= link_local - 1) {
    const size_t i = std::countr_zero(link_local);
    if (tables.route(burst.route[i]).action != Action::kLocal) burst.drop(i, Drop::kMartian);
  }
}

}  // namespace

TraitsSummary look_up_ip(Burst& burst, const Tables& shared, TrafficCounter* route_counters) {
  if (const uint64_t left = find_directly(burst, shared); left != 0)
    find_by_probing(burst, left, shared);
  const Tables tables = shared;  // a copy that no store can alias stays in registers
  TraitsSummary traits;
  for (const Burst::IpPacket& ip : std::span(burst.ip.data(), burst.ip_count)) {
    const size_t i = ip.index;
    const Route& route = tables.route(burst.route[i]);
    if (route.action != Action::kForward) [[unlikely]] {
      settle(burst, i, route.action);
      traits.add(tables.route(Cell::kNoRoute));
      continue;
    }
    traits.add(route);
    burst.keys[i] = route.keys;
    if (route.has(Route::kFixedTc)) [[unlikely]]
      burst.top[i] = burst.top[i].with_tc(route.fixed_tc);
    if (route_counters != nullptr) __builtin_prefetch(&route_counters[raw(route.counter)], 1);
  }
  return traits;
}

}  // namespace braid
