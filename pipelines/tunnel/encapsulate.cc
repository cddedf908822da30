#include "pipelines/tunnel/encapsulate.h"

#include "pipelines/esp/association.h"
#include "pipelines/tunnel/descent.h"

namespace braid {
namespace {

size_t ip_header_size(const Encapsulation& tunnel) {
  return tunnel.source.v6 ? sizeof(Ipv6Header) : sizeof(Ipv4Header);
}

size_t tunnel_header_size(const Encapsulation& tunnel) {
  return (is_in_udp(tunnel.wire) ? sizeof(UdpHeader) : 0) +
         (has_gre(tunnel.wire) ? sizeof(GreHeader) : 0) + (tunnel.has_key() ? 4 : 0);
}

size_t esp_header_size(const Encapsulation& tunnel) {
  return (tunnel.is_protected ? Association::kHeaderSize : 0) +
         (tunnel.esp_in_udp ? sizeof(UdpHeader) : 0);
}

/// The key of the first protected tunnel on the way, or null.
const Association* outbound_under(Descent way) {
  for (; way.is_in_tunnel(); way.skip()) {
    const Encapsulation* tunnel = way.tunnel();
    if (tunnel != nullptr && tunnel->is_protected) return tunnel->outbound.get();
  }
  return nullptr;
}

/// A packet that grows at both ends.
class Encapsulator {
 public:
  Encapsulator(Burst& burst, size_t i, const Tables& tables)
      : burst_(burst),
        i_(i),
        tables_(tables),
        start_(static_cast<uint8_t*>(burst.mbuf[i]->buf_addr)),
        front_(start_ + burst.mbuf[i]->data_off + kEthernetSize),
        end_(front_ + burst.length[i] - kEthernetSize),
        type_(load<Be16>(front_ - sizeof(Be16))),
        hash_(burst.hash[i]),
        tc_(burst.top[i].tc()) {}

  /// Labels in MPLS-in-UDP over IPv4 on a plain link, or 0 if it takes more.
  Exits leave_plainly(LinkId link, const Encapsulation& tunnel, Counters& counters) {
    const Adjacency& adjacency = tables_.adjacency(tunnel.under);
    if (!tunnel.is_plain || type_ != ethertype::kMpls || adjacency.max_untagged_frame == 0 ||
        adjacency.is_tunnel() || front_ - start_ < tunnel.headroom + int{kEthernetSize})
        [[unlikely]]
      return 0;
    const Exits exits = adjacency.exits;
    const auto macs = load<std::array<Mac, 2>>(adjacency.header.data());
    burst_.link[i_] = tunnel.under;
    prepend_udp(udp_port::kMpls);
    add_ipv4(tunnel, protocol::kUdp, tables_.node->classes.dscp_by_tc[tc_] << 2);
    counters.links[raw(link)][i_ % 4].add(1, size());
    prepend(ethertype::kIpv4);
    prepend(macs);
    burst_.resize(i_, front_, end_);
    return exits;
  }

  Exits leave(Counters& counters) {
    Descent way(burst_, i_, tables_);
    while (way.is_in_tunnel()) {
      const LinkId entered = way.link();
      if (!tables_.adjacency(entered).up()) [[unlikely]]
        return drop(Drop::kNoNextHop);
      if (const std::optional<Drop> problem = step(way)) [[unlikely]]
        return drop(*problem);
      counters.links[raw(entered)][i_ % 4].add(1, end_ - front_);
    }
    way.leave_bundle(true);
    burst_.hash[i_] = hash_;  // for a LAG
    const LinkId link = way.link();
    const Adjacency& adjacency = tables_.adjacency(link);
    if (!adjacency.up()) [[unlikely]]
      return drop(Drop::kNoNextHop);
    if (front_ - start_ < adjacency.header_size) [[unlikely]]
      return drop(Drop::kNoHeadroom);
    front_ = adjacency.write_header(front_, type_, tc_);
    burst_.resize(i_, front_, end_);
    burst_.link[i_] = link;
    return adjacency.exits;
  }

 private:
  template <class Header>
  void prepend(const Header& header) {
    store(front_ -= sizeof header, header);
  }
  uint16_t size() const { return static_cast<uint16_t>(end_ - front_); }

  Exits drop(Drop reason) {
    burst_.drop(i_, reason);
    return kMixedExits;
  }

  /// Tunnels in tunnels can need more than a buffer has in front.
  bool make_room(ptrdiff_t wanted) {
    const ptrdiff_t lacking = wanted - (front_ - start_);
    if (lacking <= 0) [[likely]]
      return true;
    if (end_ - start_ + lacking > burst_.mbuf[i_]->buf_len) return false;
    std::memmove(front_ + lacking, front_, size());
    front_ += lacking;
    end_ += lacking;
    return true;
  }

  std::optional<Drop> step(Descent& way) {
    if (const Encapsulation* tunnel = way.tunnel()) {
      way.leave_tunnel();
      return enter(*tunnel);
    }
    constexpr ptrdiff_t kMost = (kMaxPushedLabels + 2) * kEntrySize;
    if (!make_room(kMost + kEthernetSize + kMaxVlanTags * kVlanTagSize)) return Drop::kNoHeadroom;
    way.enter_lsp(true, type_ != ethertype::kMpls, [&](Entry entry) {
      prepend(Be32(entry.word()));
      type_ = ethertype::kMpls;
    });
    hash_ = way.hash();
    return std::nullopt;
  }

  std::optional<Drop> enter(const Encapsulation& tunnel) {
    const bool labelled = type_ == ethertype::kMpls;
    if (!make_room(tunnel.headroom + kEthernetSize + kMaxVlanTags * kVlanTagSize))
      return Drop::kNoHeadroom;
    // RFC 6040 §4.1. A label has no ECN bits, so its packet goes as one that is not capable.
    const uint8_t tos = labelled ? tables_.node->classes.dscp_by_tc[tc_] << 2 : tos_of(front_);
    if (!labelled && tunnel.wire == Wire::kMplsInUdp) [[unlikely]] {
      prepend(Be32(Entry(type_ == ethertype::kIpv4 ? Label::kIpv4Null : Label::kIpv6Null, tc_, true,
                         ttl_of({front_, end_}))
                       .word()));
    }
    uint8_t number = add_tunnel_header(tunnel);
    if (tunnel.is_protected) {
      if (const std::optional<Drop> problem = protect(tunnel, number)) return problem;
      number = tunnel.esp_in_udp ? add_udp(tunnel, udp_port::kEsp) : protocol::kEsp;
    }
    tunnel.source.v6 ? add_ipv6(tunnel, number, tos) : add_ipv4(tunnel, number, tos);
    for (size_t n = tunnel.labels.size(); n > 0; --n) {
      prepend(Be32(
          Entry(Label{tunnel.labels[n - 1]}, tc_, n == tunnel.labels.size(), tunnel.ttl).word()));
      type_ = ethertype::kMpls;
    }
    return std::nullopt;
  }

  /// Each returns the protocol number of what it has added.
  uint8_t add_tunnel_header(const Encapsulation& tunnel) {
    if (tunnel.wire == Wire::kMplsInUdp) return add_udp(tunnel, udp_port::kMpls);
    if (tunnel.wire == Wire::kIp) return protocol_of_ethertype(type_);
    if (tunnel.has_key()) prepend(Be32(tunnel.gre_key.value_or(hash_)));
    prepend(GreHeader{Be16(tunnel.has_key() ? GreHeader::kKey : 0), type_});
    return tunnel.wire == Wire::kGre ? protocol::kGre : add_udp(tunnel, udp_port::kGre);
  }

  void prepend_udp(uint16_t port) {
    const auto entropy = static_cast<uint16_t>(udp_port::kFirstDynamic | hash_);  // RFC 7510 §3
    prepend(uint64_t{Be16(entropy).wire()} | uint64_t{Be16(port).wire()} << 16 |
            uint64_t{Be16(size() + sizeof(UdpHeader)).wire()} << 32);
  }

  uint8_t add_udp(const Encapsulation& tunnel, uint16_t port) {
    prepend_udp(port);
    if (tunnel.udp_checksum) fill_udp_checksum(tunnel.address_sum, front_, size());
    return protocol::kUdp;
  }

  std::optional<Drop> protect(const Encapsulation& tunnel, uint8_t protocol) {
    if (end_ + Association::kLongestTrailer > start_ + burst_.mbuf[i_]->buf_len)
      return Drop::kNoHeadroom;
    // A number serves one key once, although an outage may have changed the way since it was taken.
    if (!tunnel.outbound || burst_.sequence_key[i_] != tunnel.outbound.get() ||
        burst_.sequence_number[i_] == 0)
      return Drop::kEspNoKey;
    end_ =
        tunnel.outbound->seal(std::exchange(burst_.sequence_number[i_], 0), front_, end_, protocol);
    front_ -= Association::kHeaderSize;
    return std::nullopt;
  }

  void add_ipv6(const Encapsulation& tunnel, uint8_t number, uint8_t tos) {
    const uint32_t flow = tunnel.entropy_in_flow_label ? label_from_hash(hash_) : 0;
    prepend(Ipv6Header{Be32(6U << 28 | uint32_t{tos} << 20 | flow), Be16(size()), number,
                       tunnel.ttl, tunnel.source.octets, tunnel.destination.octets});
    type_ = ethertype::kIpv6;
  }

  void add_ipv4(const Encapsulation& tunnel, uint8_t number, uint8_t tos) {
    // It is never fragmented, so its ID can be 0 (RFC 6864 §4.1).
    const uint32_t first =
        Be32(kPlainIpv4 << 24 | tos << 16 | (size() + sizeof(Ipv4Header))).wire();
    constexpr uint32_t kDontFragment = Be32(Ipv4Header::kDontFragment).wire();
    const uint32_t third = tunnel.ttl | number << 8;
    const uint16_t sum =
        ones_complement_sum({}, uint64_t{first} + kDontFragment + third + tunnel.address_sum);
    prepend(tunnel.ipv4_addresses);
    prepend(third | (sum ^ 0xFFFFU) << 16);
    prepend(uint64_t{kDontFragment} << 32 | first);
    type_ = ethertype::kIpv4;
  }

  Burst& burst_;
  size_t i_;
  const Tables& tables_;
  uint8_t* start_;  // of the buffer
  uint8_t* front_;
  uint8_t* end_;
  Be16 type_;
  uint32_t hash_;
  uint8_t tc_;
};

[[gnu::noinline, gnu::flatten]] Exits encapsulate_any(Burst& burst, size_t i, const Tables& tables,
                                                      Counters& counters) {
  return Encapsulator(burst, i, tables).leave(counters);
}

}  // namespace

void Encapsulation::prepare() {
  is_plain = wire == Wire::kMplsInUdp && !source.v6 && !is_protected && labels.empty();
  ipv4_addresses = load<uint64_t>(TunnelKey::of(source, destination, wire).addresses.data());
  address_sum = ones_complement_sum(destination.bytes(), ones_complement_sum(source.bytes()));
  const size_t entries = labels.size() + (wire == Wire::kMplsInUdp ? 1 : 0);
  headroom = static_cast<uint16_t>(entries * kEntrySize + ip_header_size(*this) +
                                   esp_header_size(*this) + tunnel_header_size(*this));
}

uint16_t Encapsulation::inner_mtu(uint16_t room, uint16_t path_mtu) const {
  const ptrdiff_t on_link = room - std::ssize(labels) * kEntrySize;
  const ptrdiff_t on_path = std::min(mtu, path_mtu);
  ptrdiff_t left = std::min(on_link, on_path);
  left -= static_cast<ptrdiff_t>(ip_header_size(*this) + esp_header_size(*this));
  if (is_protected) left = (left - static_cast<ptrdiff_t>(Association::kIcvSize)) / 4 * 4 - 2;
  return static_cast<uint16_t>(
      std::max<ptrdiff_t>(left - static_cast<ptrdiff_t>(tunnel_header_size(*this)), 0));
}

/// For all the frames under one key at once, since taking them is a locked instruction.
void take_sequence_numbers(Burst& burst, const Tables& tables) {
  Burst::Column<const Association*>& keys = burst.sequence_key;
  uint64_t left = 0;
  for (size_t i = 0; i < burst.size; ++i) {
    keys[i] = outbound_under({burst, i, tables});
    left |= uint64_t{keys[i] != nullptr ? 1U : 0U} << i;
  }
  while (left != 0) {
    const Association* key = keys[std::countr_zero(left)];
    uint64_t alike = 0;
    for_each_bit(left, [&](size_t i) { alike |= uint64_t{keys[i] == key ? 1U : 0U} << i; });
    Sequences::Range range = key->sequences().take(std::popcount(alike));
    for_each_bit(alike, [&](size_t i) {
      burst.sequence_number[i] = range.last_used < range.last ? ++range.last_used : 0;
    });
    left &= ~alike;
  }
}

[[gnu::flatten]] void encapsulate(Burst& burst, const Tables& shared, Counters& counters) {
  const Tables tables = shared;  // a copy that no store can alias stays in registers
  Exits exits = burst.exits & ~kTunnelExit;
  for (size_t i = 0, size = burst.size; i < size; ++i) {
    const LinkId link = burst.link[i];
    const Encapsulation* tunnel = tables.detail(link).encapsulation;
    if (tunnel == nullptr) {
      if (tables.adjacency(link).enters_lsp) exits |= encapsulate_any(burst, i, shared, counters);
      continue;
    }
    const Exits plain = Encapsulator(burst, i, tables).leave_plainly(link, *tunnel, counters);
    exits |= plain != 0 ? plain : encapsulate_any(burst, i, shared, counters);
  }
  burst.exits = exits;
}

void send_own(Burst& burst, LinkId link, const Tables& tables, Counters& counters) {
  if (!tables.adjacency(link).up()) return burst.drop(0, Drop::kNoNextHop);
  if (burst.length[0] > kEthernetSize + tables.detail(link).mtu)
    return burst.drop(0, Drop::kMtuExceeded);
  burst.link[0] = link;
  burst.route[0] = Cell::kNoRoute;
  take_sequence_numbers(burst, tables);
  burst.exits = encapsulate_any(burst, 0, tables, counters);
}

LinkId link_under(LinkId link, const Tables& tables) {
  while (const Encapsulation* tunnel = tables.detail(link).encapsulation) link = tunnel->under;
  return link;
}

}  // namespace braid
