#include "pipelines/stages/look_up_ip.h"

#include <rte_hash.h>
#include <rte_lpm.h>

#include "pipelines/wire/ip_packet.h"

namespace braid {
namespace {

constexpr uint8_t kNeighborSolicitation = 135;
constexpr uint8_t kNeighborAdvertisement = 136;

/// Packets that wait for the hash table, each with the lengths that it has still to try.
class Probes {
 public:
  void add(size_t i, VrfId vrf, const IpAddress& destination, const Tables& tables) {
    waiting_[count_++] = {tables.vrf(vrf).lengths[destination.v6 ? 1 : 0], destination, vrf,
                          static_cast<uint8_t>(i)};
  }

  /// Each round tries every packet's longest remaining length, so that their cache misses overlap.
  void run(Burst& burst, const Tables& tables) {
    if (count_ > 0) rule_out_by_block(tables);
    while (count_ > 0) {
      keep_if([&](const Waiting& packet, size_t) {
        if (packet.lengths != 0) return true;
        burst.route[packet.index] =
            tables.prefix(tables.vrf(packet.vrf).default_route[packet.destination.v6 ? 1 : 0]);
        return false;
      });
      for (size_t n = 0; n < count_; ++n) {
        Waiting& packet = waiting_[n];
        const uint8_t length = longest(packet.lengths);
        packet.lengths ^= Lengths{1} << (length - 1);
        keys_[n] = PrefixKey::of(packet.vrf, packet.destination, length);
      }
      probe(count_, tables);
      keep_if([&](const Waiting& packet, size_t n) {
        burst.route[packet.index] = tables.prefix(static_cast<PrefixId>(value(n)));
        return burst.route[packet.index] == Cell::kNoRoute;
      });
    }
  }

 private:
  struct Waiting {
    Lengths lengths;
    IpAddress destination;
    VrfId vrf;
    uint8_t index;
  };

  static uint8_t longest(Lengths lengths) {
    const auto high = static_cast<uint64_t>(lengths >> 64);
    return static_cast<uint8_t>(high != 0 ? 64 + std::bit_width(high)
                                          : std::bit_width(static_cast<uint64_t>(lengths)));
  }

  /// A full table has dozens of lengths, but any one block has few.
  void rule_out_by_block(const Tables& tables) {
    Burst::Column<Waiting*> asked;  // NOLINT(*-member-init)
    size_t count = 0;
    for (Waiting& packet : std::span(waiting_).first(count_)) {
      const Lengths longer = packet.lengths >> PrefixKey::block_length(packet.destination.v6);
      if (std::popcount(static_cast<uint64_t>(longer)) +
              std::popcount(static_cast<uint64_t>(longer >> 64)) <=
          2)
        continue;
      keys_[count] = PrefixKey::block_of(packet.vrf, packet.destination);
      asked[count++] = &packet;
    }
    probe(count, tables);
    for (size_t n = 0; n < count; ++n) {
      const Lengths shorter = (Lengths{1} << PrefixKey::block_length(asked[n]->destination.v6)) - 1;
      asked[n]->lengths &= shorter | Lengths{value(n)} << 64 | value(n);
    }
  }

  void probe(size_t count, const Tables& tables) {
    hits_ = 0;
    if (count == 0) return;
    Burst::Column<const void*> pointers;  // NOLINT(*-member-init)
    for (size_t n = 0; n < count; ++n) pointers[n] = &keys_[n];
    rte_hash_lookup_bulk_data(tables.prefix_index, pointers.data(), count, &hits_, values_.data());
  }

  uint64_t value(size_t n) const {
    return (hits_ >> n & 1) != 0 ? reinterpret_cast<uint64_t>(values_[n]) : 0;
  }

  template <class Keep>
  void keep_if(Keep keep) {
    size_t kept = 0;
    for (size_t n = 0; n < count_; ++n) {
      if (keep(waiting_[n], n)) waiting_[kept++] = waiting_[n];
    }
    count_ = kept;
  }

  union {  // which spares every burst the filling of it
    Burst::Column<Waiting> waiting_;
  };
  Burst::Column<PrefixKey> keys_;
  Burst::Column<void*> values_;
  uint64_t hits_ = 0;
  size_t count_ = 0;

 public:
  Probes() {}  // NOLINT(*-member-init, *-equals-default)
};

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
      Entry(Label{0}, classes.tc_by_dscp[dscp], true, ip.inherits_ttl ? burst.top[i].ttl() : ttl);
}

/// RFC 1812 §5.2.2 and §5.3.7, RFC 4291 §2.5. False if that settles the packet.
[[gnu::noinline]] bool check_any_header(Burst& burst, const Burst::IpPacket& ip,
                                        const Tables& tables) {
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

/// The same for IPv4 without options and between ordinary addresses. False if it is anything else.
bool is_plain_ipv4(Bytes data) {
  if (data.size() < sizeof(Ipv4Header) || data[0] != 0x45) return false;
  const auto ordinary = [&](size_t at) {
    return static_cast<uint8_t>(data[at] - 1) < 223 && data[at] != 127;
  };
  const size_t length = load<Be16>(&data[offsetof(Ipv4Header, total_length)]).value();
  const uint64_t sum = uint64_t{load<uint32_t>(data.data())} + load<uint32_t>(&data[4]) +
                       load<uint32_t>(&data[8]) + load<uint32_t>(&data[12]) +
                       load<uint32_t>(&data[16]);
  return length >= sizeof(Ipv4Header) && length <= data.size() &&
         is_valid_sum(ones_complement_sum({}, sum)) && ordinary(offsetof(Ipv4Header, source)) &&
         ordinary(offsetof(Ipv4Header, destination));
}

/// False if rte_lpm names a prefix that these tables lack, as it may while a batch is applied.
bool find_directly(const VrfTable& vrf, const uint8_t* header, const Tables& tables, Cell& route) {
  uint32_t id = 0;
  const uint32_t destination = load<Be32>(header + offsetof(Ipv4Header, destination)).value();
  const bool hit = rte_lpm_lookup(vrf.direct, destination, &id) == 0;
  route = tables.prefix(hit ? PrefixId{id} : vrf.default_route[0]);
  __builtin_prefetch(&tables.route(route));
  return !hit || route != Cell::kNoRoute;
}

[[gnu::noinline]] void settle(Burst& burst, size_t i, Action action) {
  if (action == Action::kLocal) return deliver_here(burst, i);
  if (action == Action::kMartian || source_of(burst.from(i, burst.stack[i])).is_link_local()) {
    return burst.drop(i, Drop::kMartian);
  }
  if (action == Action::kResolve) return burst.hand_over(i, Punt::kResolve);
  burst.drop(i, Drop::kNoIpRoute, Punt::kUnreachable);
}

}  // namespace

uint64_t look_up_ip(Burst& burst, const Tables& shared, TrafficCounter* route_counters) {
  const Tables tables = shared;  // a copy that no store can alias stays in registers
  const std::span packets(burst.ip.data(), burst.ip_count);
  Probes probes;
  for (const Burst::IpPacket ip : packets) {
    const Bytes data = burst.from(ip.index, burst.stack[ip.index]);
    const bool plain = is_plain_ipv4(data);
    if (plain) [[likely]] {
      take_header(burst, ip, load<Be16>(&data[offsetof(Ipv4Header, total_length)]).value(),
                  data[offsetof(Ipv4Header, ttl)], data[offsetof(Ipv4Header, tos)] >> 2,
                  tables.node->classes);
    } else if (!check_any_header(burst, ip, shared)) {
      continue;
    }
    const VrfTable& vrf = tables.vrf(ip.vrf);
    const bool direct = vrf.direct != nullptr && (plain || ip_version(data) == 4);
    if (!direct || !find_directly(vrf, data.data(), tables, burst.route[ip.index])) [[unlikely]] {
      probes.add(ip.index, ip.vrf, destination_of(data), shared);
    }
  }
  probes.run(burst, shared);

  uint64_t traits = 0;
  for (const Burst::IpPacket ip : packets) {
    const size_t i = ip.index;
    if (burst.kind[i] != Burst::Kind::kIp) continue;
    const Route& route = tables.route(burst.route[i]);
    const uint8_t* header = burst.frame[i] + burst.stack[i];
    const bool link_local =
        header[0] >> 4 == 6 && source_of(burst.from(i, burst.stack[i])).is_link_local();
    if (route.action != Action::kForward || link_local) [[unlikely]] {
      settle(burst, i, route.action);
      continue;
    }
    traits |= load<uint64_t>(&route);
    burst.keys[i] = route.keys;
    if (route.has(Route::kFixedTc)) burst.top[i] = burst.top[i].with_tc(route.fixed_tc);
    if (route_counters != nullptr) route_counters[raw(route.counter)].add(1, burst.length[i]);
  }
  return traits;
}

}  // namespace braid
