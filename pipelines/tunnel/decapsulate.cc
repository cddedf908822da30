#include "pipelines/tunnel/decapsulate.h"

#include <rte_mbuf_ptype.h>

#include "pipelines/clamp/clamp.h"
#include "pipelines/entropy/entropy.h"
#include "pipelines/esp/association.h"
#include "pipelines/fib/fib.h"
#include "pipelines/lfib/lfib.h"
#include "pipelines/parse/parse.h"
#include "pipelines/repair/repair.h"
#include "pipelines/tables/tunnel.h"

namespace braid {
namespace {

constexpr int kMaxNesting = 4;

bool has_key_of(const TunnelMatch& match, const Transport& outer) {
  return !match.gre_key || gre_key_of(behind_udp(outer)) == match.gre_key;
}

/// The tunnel that has the packet's GRE key or, like it, none; or else one whose keys are entropy;
/// or else one that will refuse it.
const TunnelMatch& sibling_for(const Transport& outer, const TunnelMatch& first) {
  const std::optional<uint32_t> key = gre_key_of(behind_udp(outer));
  const auto rank = [&](const TunnelMatch& match) {
    if (match.gre_key == key) return 3;
    return match.key_is_entropy ? 2 : int{match.gre_key.has_value()};
  };
  return std::ranges::max(first, *std::ranges::max_element(first.siblings, {}, rank), {}, rank);
}

/// One tunnel packet whose outer IP header is sound.
class Decapsulator {
 public:
  Decapsulator(Burst& burst, size_t i, const TunnelMatch& match, const Transport& outer)
      : burst_(burst),
        i_(i),
        match_(match),
        packet_(burst.from(i, burst.stack[i])),
        outer_(outer) {}

  /// Leaves the frame as `parse` would have.
  std::optional<Drop> run(VrfId vrf) {
    if (match_.is_protected) {
      if (const std::optional<Drop> problem = decrypt()) return problem;
    }
    const std::optional<Typed> inner = inside();
    if (!inner) return Drop::kBadTunnelHeader;
    if (!has_key_of(match_, outer_)) return Drop::kWrongGreKey;
    is_keepalive_ = match_.wire == Wire::kGre && !match_.is_protected && holds_keepalive(*inner);
    const bool labelled = inner->type == ethertype::kMpls;
    const uint8_t version = ip_version(inner->bytes);
    if (!labelled && !(inner->type == ethertype::kIpv4 && version == 4) &&
        !(inner->type == ethertype::kIpv6 && version == 6))
      return Drop::kBadTunnelHeader;
    if (labelled && !match_.takes_labels) return Drop::kLabelFromCustomer;
    if (!pass_congestion_on(*inner)) return Drop::kCongested;

    const uint32_t offset = strip(*inner);
    if (match_.tcp_mss != 0) [[unlikely]]
      clamp_frame({burst_.frame[i_], burst_.length[i_]}, match_.tcp_mss);
    burst_.kind[i_] = Burst::Kind::kLabelled;
    burst_.ip[i_] = Burst::Ip::kNoLookup;
    if (labelled) take_labelled(burst_, i_, offset);
    if (!labelled) burst_.await_ip_lookup(i_, offset, vrf, Burst::Ip::kUnchecked);
    if (is_keepalive_) burst_.punt_to(i_, Punt::kKeepalive);
    return std::nullopt;
  }

 private:
  /// A keepalive is an empty GRE packet for the way back, which its sender puts into the tunnel.
  bool holds_keepalive(const Typed& inner) const {
    constexpr size_t kLongest = sizeof(Ipv6Header) + kMinEthernetPayload;
    if (inner.bytes.size() > kLongest || inner.type == ethertype::kMpls) [[likely]]
      return false;
    const std::optional<Bytes> packet = whole_ip_packet(inner.bytes);
    const Transport transport = packet ? transport_of(*packet) : Transport{};
    if (!packet || transport.protocol != protocol::kGre) return false;
    const std::optional<Typed> carried = inside_tunnel(transport);
    return carried && carried->type == Be16(0) && has_sound_header(*packet) &&
           source_of(*packet) == destination_of(packet_) &&
           destination_of(*packet) == source_of(packet_);
  }

  uint8_t* writable(Bytes part) const {
    return burst_.frame[i_] + (part.data() - burst_.frame[i_]);
  }

  std::optional<Bytes> without_udp() const {
    if (outer_.protocol != protocol::kUdp) return outer_.segment;
    if (nic_has_checked_udp()) return outer_.segment.subspan(sizeof(UdpHeader));
    return udp_data_of(packet_, outer_.segment, match_.takes_zero_checksum);
  }

  /// A NIC's verdict is on the first UDP header of a frame, unless it has seen a tunnel there.
  bool nic_has_checked_udp() const {
    const rte_mbuf& mbuf = *burst_.mbuf[i_];
    if ((mbuf.ol_flags & RTE_MBUF_F_RX_L4_CKSUM_MASK) != RTE_MBUF_F_RX_L4_CKSUM_GOOD ||
        (mbuf.packet_type & (RTE_PTYPE_L4_MASK | RTE_PTYPE_TUNNEL_MASK)) != RTE_PTYPE_L4_UDP ||
        match_.is_protected || (burst_.opened >> i_ & 1) != 0 ||
        outer_.segment.size() < sizeof(UdpHeader))
      return false;
    const auto header = load<UdpHeader>(outer_.segment.data());
    return header.checksum.value() != 0 && header.length.value() == outer_.segment.size() &&
           read_link_header(burst_.from(i_, 0)).value_or(LinkHeader{}).size == burst_.stack[i_];
  }

  std::optional<Drop> decrypt() {
    if (wire_of(outer_) != Wire::kEsp) return Drop::kClearText;
    const std::optional<Bytes> esp = without_udp();
    if (!esp) return Drop::kBadTunnelHeader;
    if (esp->size() < sizeof(Be32)) return Drop::kEspTruncated;
    const auto association =
        std::ranges::find(match_.inbound, load<Be32>(esp->data()).value(), &Association::spi);
    if (association == match_.inbound.end()) return Drop::kEspNoKey;
    const Association::Opened opened = (*association)->open(writable(*esp), esp->size());
    outer_ = {opened.protocol, opened.payload};
    return opened.problem;
  }

  std::optional<Typed> inside() const {
    const std::optional<Bytes> data = wire_of(outer_) == match_.wire ? without_udp() : std::nullopt;
    if (!data) return std::nullopt;
    if (match_.wire == Wire::kIp) return Typed{ethertype_of_protocol(outer_.protocol), *data};
    if (match_.wire == Wire::kMplsInUdp) return Typed{ethertype::kMpls, *data};
    const std::optional<Typed> inner = inside_gre(*data);
    const bool has_checksum = inner && load<GreHeader>(data->data()).has(GreHeader::kChecksum);
    return has_checksum && !is_valid_sum(ones_complement_sum(*data)) ? std::nullopt : inner;
  }

  /// RFC 6040 §4.2. False if the packet must be dropped in place of being marked.
  bool pass_congestion_on(const Typed& inner) const {
    constexpr uint8_t kEct1 = 1;
    constexpr uint8_t kCe = 3;
    const uint8_t outer = tos_of(packet_.data()) & kEcnBits;
    if (outer != kEct1 && outer != kCe) return true;
    const std::optional<Bytes> packet = inner.type == ethertype::kMpls
                                            ? ip_packet_under(inner.bytes)
                                            : whole_ip_packet(inner.bytes);
    const uint8_t tos = packet ? tos_of(packet->data()) : 0;
    if (!packet || (tos & kEcnBits) == 0) return outer != kCe;
    if ((tos & kEcnBits) != kCe) set_tos(writable(*packet), (tos & ~kEcnBits) | outer);
    return true;
  }

  /// Returns the size of the link header, which moves up to the inner packet.
  uint32_t strip(const Typed& inner) {
    const uint32_t size = burst_.link_header(i_).size;
    uint8_t* frame = writable(inner.bytes) - size;
    std::memmove(frame, burst_.frame[i_], size);
    store(frame + size - sizeof(Be16), inner.type);
    burst_.frame[i_] = frame;
    burst_.resize(i_, frame, inner.bytes.data() + inner.bytes.size());
    burst_.headroom[i_] = burst_.mbuf[i_]->data_off;
    burst_.opened |= uint64_t{1} << i_;
    burst_.stale_cache |= uint64_t{1} << i_;
    return size;
  }

  Burst& burst_;
  size_t i_;
  const TunnelMatch& match_;
  Bytes packet_;
  Transport outer_;
  bool is_keepalive_ = false;
};

class Matcher {
 public:
  Matcher(Burst& burst, const Tables& tables, Counters* counters, bool peeks)
      : burst_(burst), tables_(tables), counters_(counters), peeks_(peeks) {}

  TraitsSummary run() {
    for_each_bit(burst_.with(Burst::Kind::kIp), [&](size_t i) {
      auto depth = static_cast<int>(burst_.opened >> i & 1);
      while (burst_.kind[i] == Burst::Kind::kIp && step(i, depth)) ++depth;
    });
    return traits_;
  }

 private:
  /// Customers cannot send into a tunnel, since their packets are in another VRF.
  const TunnelMatch* find(size_t i) {
    if (burst_.vrf[i] != VrfId::kDefault) return nullptr;
    const std::optional<Bytes> packet = whole_ip_packet(burst_.from(i, burst_.stack[i]));
    if (!packet) return nullptr;
    outer_ = transport_of(*packet);
    const Wire wire = wire_of(outer_);
    if (wire == Wire::kNone) return nullptr;
    TunnelKey key{.v6 = ip_version(*packet) == 6, .wire = wire};
    std::ranges::copy(addresses_of(*packet), key.addresses.begin());
    if (std::memcmp(&key, &last_key_, sizeof key) != 0) {
      const auto found = tables_.tunnels->find(last_key_ = key);
      last_match_ = found == tables_.tunnels->end() ? nullptr : &found->second;
    }
    if (last_match_ == nullptr || last_match_->siblings.empty()) [[likely]]
      return last_match_;
    return &sibling_for(outer_, *last_match_);
  }

  bool ends(size_t i, Cell cell) const {
    const Route& route = tables_.route(cell);
    if (peeks_ || route.action != Action::kSplit) return !peeks_ && route.action == Action::kPop;
    return ends_here(burst_, i, tables_, cell,
                     hash_by(route.keys, burst_.from(i, burst_.stack[i]), tables_.node->seed));
  }

  /// True if a tunnel has ended.
  bool step(size_t i, int depth) {
    const TunnelMatch* match = find(i);
    if (match == nullptr) return false;
    if (!take_ip_header(burst_, i, tables_)) return false;
    if (!ends(i, match->route)) {
      // A fragment after the first has no key to show, and ESP hides it.
      if (match->gre_key && !peeks_ && !outer_.fragment && wire_of(outer_) != Wire::kEsp &&
          !has_key_of(*match, outer_))
        return burst_.drop(i, Drop::kWrongGreKey), false;
      burst_.route[i] = match->route;
      burst_.ip[i] = Burst::Ip::kMatched;
      return false;
    }
    if (outer_.fragment) return burst_.punt_to(i, Punt::kReassemble), false;
    const Route& route = tables_.route(match->route);
    const uint32_t length = burst_.length[i];
    const std::optional<Drop> problem =
        depth == kMaxNesting
            ? Drop::kTooManyTunnels
            : Decapsulator(burst_, i, *match, outer_).run(static_cast<VrfId>(route.operand));
    if (problem) return burst_.drop(i, *problem), false;
    if (counters_ != nullptr) counters_->routes[raw(route.counter)].add(1, length);
    look_up_frame(burst_, i, tables_, counters_);
    if (burst_.kind[i] == Burst::Kind::kLabelled) traits_.add(tables_.route(burst_.route[i]));
    return true;
  }

  Burst& burst_;
  const Tables& tables_;
  Counters* counters_;
  bool peeks_;
  TraitsSummary traits_;
  Transport outer_;  // of the packet that `find` has last seen
  TunnelKey last_key_;
  const TunnelMatch* last_match_ = nullptr;
};

}  // namespace

const Route* plain_udp_tunnel(uint64_t addresses, const Tables& tables) {
  TunnelKey key{.wire = Wire::kMplsInUdp};
  store(key.addresses.data(), addresses);
  const auto found = tables.tunnels->find(key);
  if (found == tables.tunnels->end()) return nullptr;
  const TunnelMatch& match = found->second;
  const Route& route = tables.route(match.route);
  const bool is_plain = match.takes_labels && !match.is_protected && match.tcp_mss == 0;
  return is_plain && route.action == Action::kPop ? &route : nullptr;
}

TraitsSummary match_tunnels(Burst& burst, const Tables& tables, Counters* counters, bool peeks) {
  return Matcher(burst, tables, counters, peeks).run();
}

}  // namespace braid
