#include "rib/features/fec/fec.h"

#include "common/addresses.h"
#include "common/files/scalars.h"

namespace braid {
namespace {

constexpr int kMaxListed = 256;
constexpr uint16_t kEthernetPseudowire = 5;

void append_half(Buffer& out, const char* field, uint64_t value) {
  require_range(field, value, 0, UINT16_MAX);
  append(out, Be16(static_cast<uint16_t>(value)));
}

void append_address(Buffer& out, const char* field, const std::string& text, bool v6) {
  const IpAddress address = parse_ip(field, text);
  if (address.v6 != v6) throw Problem(field, "it is not of the sender's IP version");
  append_bytes(out, address.bytes());
}

Fec rsvp_fec(const v1::RsvpFec& rsvp) {
  const bool v6 = parse_ip("sender", rsvp.sender()).v6;
  Buffer value;
  append_address(value, "endpoint", rsvp.endpoint(), v6);
  append(value, Be16(0));
  append_half(value, "tunnel_id", rsvp.tunnel_id());
  append_address(value, "extended_tunnel_id",
                 rsvp.extended_tunnel_id().empty() ? rsvp.sender() : rsvp.extended_tunnel_id(), v6);
  append_address(value, "sender", rsvp.sender(), v6);
  append(value, Be16(0));
  append_half(value, "lsp_id", rsvp.lsp_id());
  return {static_cast<uint16_t>(Fec::kRsvp + (v6 ? 1 : 0)), std::move(value)};
}

/// RFC 4364 §4.2.
Buffer route_distinguisher(const std::string& text) {
  const size_t colon = text.find(':');
  if (colon == std::string::npos)
    throw Problem("", quote(text) + " is not like 65000:1 or 192.0.2.1:1");
  const std::string owner = text.substr(0, colon);
  const auto number = static_cast<uint32_t>(parse_unsigned(text.substr(colon + 1), UINT32_MAX));
  Buffer value;
  if (owner.find('.') != std::string::npos) {
    append(value, Be16(1));
    append_address(value, "", owner, false);
  } else if (const auto system = static_cast<uint32_t>(parse_unsigned(owner, UINT32_MAX));
             system > UINT16_MAX) {
    append(value, Be16(2));
    append(value, Be32(system));
  } else {
    append(value, std::array{Be32(system), Be32(number)});
    return value;
  }
  append_half(value, "", number);
  return value;
}

Fec vpn_fec(const v1::VpnFec& vpn) {
  return Fec::of_prefix(Fec::kVpn, parse_network("prefix", vpn.prefix()),
                        check_inside("route_distinguisher", [&] {
                          return route_distinguisher(vpn.route_distinguisher());
                        }));
}

Fec pseudowire_fec(const v1::PseudowireFec& wire) {
  const bool v6 = parse_ip("sender", wire.sender()).v6;
  const bool is_129 = wire.has_agi() || wire.has_saii() || wire.has_taii();
  if (is_129 == (wire.id() != 0))
    throw Problem("id", "give either an id above 0, or agi, saii and taii");
  Buffer value;
  append_address(value, "sender", wire.sender(), v6);
  append_address(value, "remote", wire.remote(), v6);
  if (!is_129) append(value, Be32(wire.id()));
  require_range("type", wire.type(), 0, 0x7FFF);
  append_half(value, "type", wire.has_type() ? wire.type() : kEthernetPseudowire);
  if (!is_129) return {v6 ? Fec::kPseudowire128v6 : Fec::kPseudowire128, std::move(value)};

  const auto add = [&](const char* name, const v1::Identifier& identifier) {
    check_inside(name, [&] {
      const Buffer bytes = parse_hex("value", identifier.value());
      require_range("type", identifier.type(), 0, UINT8_MAX);
      if (bytes.size() > 64) throw Problem("value", "it has more than 64 bytes");
      append(value, std::array{static_cast<uint8_t>(identifier.type()),
                               static_cast<uint8_t>(bytes.size())});
      append_bytes(value, bytes);
    });
  };
  add("agi", wire.agi());
  add("saii", wire.saii());
  add("taii", wire.taii());
  return {v6 ? Fec::kPseudowire129v6 : Fec::kPseudowire129, std::move(value)};
}

Fec l2vpn_fec(const v1::L2vpnFec& vpn) {
  Buffer value = check_inside("route_distinguisher",
                              [&] { return route_distinguisher(vpn.route_distinguisher()); });
  if (!vpn.sender_route_distinguisher().empty())
    check_inside("sender_route_distinguisher",
                 [&] { route_distinguisher(vpn.sender_route_distinguisher()); });
  append_half(value, "sender_ve_id", vpn.sender_ve_id());
  append_half(value, "receiver_ve_id", vpn.receiver_ve_id());
  require_range("type", vpn.type(), 0, 0x7FFF);
  append_half(value, "type", vpn.has_type() ? vpn.type() : kEthernetPseudowire);
  return {Fec::kL2vpn, std::move(value)};
}

static_assert(v1::IGP_OSPF == raw(Igp::kOspf) && v1::IGP_ISIS == raw(Igp::kIsis));

Fec prefix_sid_fec(const v1::PrefixSidFec& sid) {
  Fec fec = Fec::of_prefix(Fec::kPrefixSid, parse_network("prefix", sid.prefix()));
  fec.value[fec.value.size() - 3] = static_cast<uint8_t>(sid.igp());
  return fec;
}

Buffer node_id(v1::Igp igp, const char* field, std::string text) {
  if (igp == v1::IGP_ANY) {
    if (!text.empty()) throw Problem(field, "it needs igp: ospf or isis");
    return Buffer(4);
  }
  if (igp == v1::IGP_OSPF) {
    const IpAddress id = parse_ip(field, text);
    if (id.v6) throw Problem(field, "a router ID is written like an IPv4 address");
    return {id.bytes().begin(), id.bytes().end()};
  }
  std::erase(text, '.');
  if (text.size() != 12) throw Problem(field, "it is no system ID like 0000.0000.0001");
  return parse_hex(field, text);
}

/// The adjacency's type, and the ID.
std::pair<uint8_t, Buffer> interface_id(const char* field, const std::string& text) {
  if (text.empty()) return {AdjacencySid::kParallel, Buffer(4)};
  if (text.find_first_of(".:") == std::string::npos) {
    Buffer number;
    append(number, Be32(check_inside(field, [&] { return parse_unsigned(text, UINT32_MAX); })));
    return {AdjacencySid::kUnnumbered, number};
  }
  const IpAddress address = parse_ip(field, text);
  return {address.v6 ? AdjacencySid::kIpv6 : AdjacencySid::kIpv4,
          {address.bytes().begin(), address.bytes().end()}};
}

Fec adjacency_sid_fec(const v1::AdjacencySidFec& sid) {
  const auto [type, local] = interface_id("local", sid.local());
  const auto [remote_type, remote] = interface_id("remote", sid.remote());
  if (type != remote_type)
    throw Problem("remote",
                  "it and local must be two addresses of one version, two numbers, or both unset");
  Buffer value = {type, static_cast<uint8_t>(sid.igp()), 0, 0};
  append_bytes(value, local);
  append_bytes(value, remote);
  append_bytes(value, node_id(sid.igp(), "advertising_node", sid.advertising_node()));
  append_bytes(value, node_id(sid.igp(), "receiving_node", sid.receiving_node()));
  return {Fec::kAdjacencySid, std::move(value)};
}

}  // namespace

FecTable::NodeIds node_ids_of(const v1::Node& node) {
  const v1::LspPing& given = node.lsp_ping();
  return {
      Buffer(),
      given.router_id().empty() ? Buffer() : node_id(v1::IGP_OSPF, "router_id", given.router_id()),
      given.system_id().empty() ? Buffer() : node_id(v1::IGP_ISIS, "system_id", given.system_id())};
}

Fec fec_of(const v1::Fec& fec) {
  std::vector<const google::protobuf::FieldDescriptor*> given;
  v1::Fec::GetReflection()->ListFields(fec, &given);
  if (given.size() != 1)
    throw Problem("",
                  "give exactly one of ldp, bgp, generic, rsvp, vpn, pseudowire, l2vpn, prefix_sid "
                  "and adjacency_sid");
  return check_inside(given[0]->name(), [&] {
    if (fec.has_rsvp()) return rsvp_fec(fec.rsvp());
    if (fec.has_vpn()) return vpn_fec(fec.vpn());
    if (fec.has_pseudowire()) return pseudowire_fec(fec.pseudowire());
    if (fec.has_l2vpn()) return l2vpn_fec(fec.l2vpn());
    if (fec.has_prefix_sid()) return prefix_sid_fec(fec.prefix_sid());
    if (fec.has_adjacency_sid()) return adjacency_sid_fec(fec.adjacency_sid());
    if (!fec.ldp().empty()) return Fec::of_prefix(Fec::kLdp, parse_network("", fec.ldp()));
    if (!fec.bgp().empty()) return Fec::of_prefix(Fec::kBgp, parse_network("", fec.bgp()));
    return Fec::of_prefix(Fec::kGeneric, parse_network("", fec.generic()));
  });
}

std::set<Fec> null_fecs_of(const v1::Node& node) {
  require_at_most("null_fecs", node.lsp_ping().null_fecs_size(), kMaxListed);
  std::set<Fec> fecs;
  check_each("null_fecs", node.lsp_ping().null_fecs(),
             [&](const v1::Fec& fec) { fecs.insert(fec_of(fec)); });
  for (const std::string& address : node.addresses())
    std::ranges::move(Fec::all_of_prefix(parse_prefix("", address)),
                      std::inserter(fecs, fecs.end()));
  return fecs;
}

std::vector<IpPrefix> echo_sources_of(const v1::Node& node) {
  require_at_most("allowed_sources", node.lsp_ping().allowed_sources_size(), kMaxListed);
  std::vector<IpPrefix> prefixes;
  check_each("allowed_sources", node.lsp_ping().allowed_sources(),
             [&](const std::string& text) { prefixes.push_back(parse_network("", text)); });
  return prefixes;
}

}  // namespace braid
