#include "control-shim/tunnels/tunnel_rules.h"

#include <set>

#include "common/addresses.h"
#include "control-shim/state/rules.h"
#include "control-shim/state/view.h"

namespace braid {
namespace {

/// What tunnels and junctions have in common.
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
  if (ends.has_ttl()) require_range("ttl", ends.ttl(), 1, UINT8_MAX);
  if (ends.has_mtu()) require_range("mtu", ends.mtu(), 128, UINT16_MAX);
}

void check_association(const v1::SecurityAssociation& association) {
  require_range("spi", association.spi(), 256, UINT32_MAX);  // RFC 4303 §2.1
}

void check_esp(const v1::Esp& esp) {
  if (esp.has_outbound()) check_inside("outbound", [&] { check_association(esp.outbound()); });
  if (esp.inbound_size() > 4) throw Problem("inbound", "there are more than 4");
  std::set<uint32_t> seen;
  check_each("inbound", esp.inbound(), [&](const v1::SecurityAssociation& association) {
    check_association(association);
    if (!seen.insert(association.spi()).second) throw Problem("spi", "it is given twice");
  });
}

}  // namespace

Wire wire_of(v1::TunnelType type) {
  if (type == v1::TUNNEL_TYPE_IP_IN_IP) return Wire::kIp;
  if (type == v1::TUNNEL_TYPE_GRE_IN_UDP) return Wire::kGreInUdp;
  return type == v1::TUNNEL_TYPE_MPLS_IN_UDP ? Wire::kMplsInUdp : Wire::kGre;
}

void check_alone(v1::Tunnel& tunnel) {
  check_name("name", tunnel.name());
  if (!is_ip_tunnel(tunnel.type()))
    throw Problem("type",
                  "it must be ip_in_ip, gre, gre_key_entropy, gre6, gre_in_udp or mpls_in_udp");
  check_ends(tunnel);
  tunnel.set_vrf(std::string(canonical_vrf(tunnel.vrf())));
  check_inside("esp", [&] { check_esp(tunnel.esp()); });
}

void check_in(const View& view, const v1::Tunnel& tunnel) {
  if (!tunnel.vrf().empty()) view.require<VrfKind>("vrf", tunnel.vrf());
}

void check_tunnel_information(v1::Junction& junction) {
  const auto refuse = [](bool given, const char* field, const char* reason) {
    if (given) throw Problem(field, reason);
  };
  const v1::TunnelType type = junction.type();
  refuse(junction.without_entropy() != v1::WITHOUT_ENTROPY_INSPECT &&
             type != v1::TUNNEL_TYPE_IP_IN_IP && type != v1::TUNNEL_TYPE_GRE,
         "without_entropy", "it is for the types ip_in_ip and gre");
  if (!is_ip_tunnel(type)) {
    return refuse(!junction.source().empty() || !junction.destination().empty() ||
                      junction.has_ttl() || junction.has_mtu() || junction.zero_checksum(),
                  "type", "only an IP tunnel has a source, destination, ttl, mtu or zero_checksum");
  }
  check_ends(junction);
  refuse(!junction.sub_lsps().empty(), "sub_lsps", "an IP tunnel has none");
  refuse(junction.has_fec(), "fec", "an IP tunnel has none");
  refuse(junction.ttl_model() != v1::TTL_MODEL_UNIFORM, "ttl_model",
         "an IP tunnel is always a pipe");
  refuse(junction.without_entropy() == v1::WITHOUT_ENTROPY_SPRAY && junction.has_egress_share() &&
             !junction.nhops().empty(),
         "without_entropy", "a transit egress cannot spray");
}

void check_tunnel_addresses(const View& view) {
  std::map<TunnelKey, std::string> owners;
  const auto claim = [&](const std::string& from, const std::string& to, Wire wire,
                         std::string owner) {
    const auto [other, is_new] =
        owners.emplace(TunnelKey::of(parse_ip("", from), parse_ip("", to), wire), std::move(owner));
    if (is_new) return;
    throw Problem("destination",
                  fmt::format("the packets that arrive for it could not be told from those of {}",
                              other->second),
                  Problem::Kind::kConflict);
  };
  for (const View::Part part : {View::Part::kUntouched, View::Part::kPut}) {
    view.for_each<TunnelKind>(part, [&](const v1::Tunnel& tunnel) {
      claim(tunnel.destination(), tunnel.source(), wire_of(tunnel.type()),
            title<TunnelKind>(tunnel.name()));
      if (tunnel.has_esp())
        claim(tunnel.destination(), tunnel.source(), Wire::kEsp, title<TunnelKind>(tunnel.name()));
    });
    view.for_each<JunctionKind>(part, [&](const v1::Junction& junction) {
      if (is_ip_tunnel(junction.type()) && !junction.phops().empty())
        claim(junction.source(), junction.destination(), wire_of(junction.type()),
              title<JunctionKind>(junction.tunnel_id()));
    });
  }
}

}  // namespace braid
