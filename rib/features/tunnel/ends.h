// What tunnels and the junctions of IP tunnels have in common.
#pragma once

#include "common/addresses.h"
#include "pipelines/tables/tunnel.h"
#include "rib/transactions/view.h"

namespace braid {

inline bool is_ip_tunnel(v1::TunnelType type) {
  return type != v1::TUNNEL_TYPE_SIGNALLED_LABEL && type != v1::TUNNEL_TYPE_STATIC_LABEL;
}

Wire wire_of(v1::TunnelType type);
/// The keys of a tunnel's outer packets, by which junctions and `spread` divide them.
KeyPolicy outer_keys(v1::TunnelType type);

template <class Ends>
std::optional<uint32_t> gre_key_in(const Ends& ends) {
  return ends.has_gre_key() ? std::optional(ends.gre_key()) : std::nullopt;
}

/// Throws a Problem. It also brings the addresses into their canonical form.
template <class Ends>
void check_ends(Ends& ends) {
  const auto parse = [](const char* field, const std::string& text) {
    if (text.empty()) throw Problem(field, "it is missing");
    const IpAddress address = parse_unicast(field, text);
    if (address.is_link_local()) throw Problem(field, "a tunnel cannot have a link-local address");
    return address;
  };
  const IpAddress source = parse("source", ends.source());
  const IpAddress destination = parse("destination", ends.destination());
  if (source.v6 != destination.v6)
    throw Problem("destination", "it is not of the source's IP version");
  if (source == destination) throw Problem("destination", "it is the source");
  if (ends.type() == v1::TUNNEL_TYPE_GRE6 && !source.v6)
    throw Problem("source", "gre6 needs IPv6 addresses");
  ends.set_source(format_ip(source));
  ends.set_destination(format_ip(destination));
  if (ends.has_gre_key() &&
      (!has_gre(wire_of(ends.type())) || ends.type() == v1::TUNNEL_TYPE_GRE_KEY_ENTROPY))
    throw Problem("gre_key", "it is for the types gre, gre6 and gre_in_udp");
  if (ends.has_ttl()) require_range("ttl", ends.ttl(), 1, UINT8_MAX);
  if (ends.has_mtu()) require_range("mtu", ends.mtu(), 128, UINT16_MAX);
}

template <class Ends>
Encapsulation encapsulation_of(const Ends& ends) {
  const IpAddress source = parse_ip("source", ends.source());
  const Wire wire = wire_of(ends.type());
  return {.source = source,
          .destination = parse_ip("destination", ends.destination()),
          .wire = wire,
          .entropy_in_key = ends.type() == v1::TUNNEL_TYPE_GRE_KEY_ENTROPY,
          .gre_key = gre_key_in(ends),
          .entropy_in_flow_label = ends.type() == v1::TUNNEL_TYPE_GRE6 || is_in_udp(wire),
          .udp_checksum = source.v6 && !ends.zero_checksum(),
          .ttl = static_cast<uint8_t>(ends.has_ttl() ? ends.ttl() : 64),
          .mtu = static_cast<uint16_t>(ends.has_mtu() ? ends.mtu() : UINT16_MAX)};
}

/// What tells the packets that arrive for one tunnel from all others.
struct Arrival {
  void claim(Relations& relations) const;
  /// Throws a Problem.
  void require_free(const View& view) const;

  const std::string& from;
  const std::string& to;
  Wire wire{};
  std::optional<uint32_t> gre_key;
};

/// The matches that one tunnel or junction has for what arrives.
struct Termination {
  std::vector<TunnelKey> keys;
  TunnelMatch match;
  std::optional<IpAddress> own_address;
};

/// Where two have a key, the one that sorts first gets the packets, unless their GRE keys differ.
enum class Terminator : uint8_t { kTunnel, kJunction };

/// Drafts it in place of what that one had. An empty one only takes that away.
void terminate(State& state, Terminator kind, const std::string& name, Termination termination);

}  // namespace braid
