#include "rib/features/fec/fec.h"

#include "common/addresses.h"
#include "common/files/scalars.h"

namespace braid {
namespace {

constexpr int kMaxListed = 256;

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
  append_half(value, "type", wire.has_type() ? wire.type() : 5);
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

}  // namespace

Fec fec_of(const v1::Fec& fec) {
  std::vector<const google::protobuf::FieldDescriptor*> given;
  v1::Fec::GetReflection()->ListFields(fec, &given);
  if (given.size() != 1)
    throw Problem("", "give exactly one of ldp, bgp, generic, rsvp, vpn and pseudowire");
  return check_inside(given[0]->name(), [&] {
    if (fec.has_rsvp()) return rsvp_fec(fec.rsvp());
    if (fec.has_vpn()) return vpn_fec(fec.vpn());
    if (fec.has_pseudowire()) return pseudowire_fec(fec.pseudowire());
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
  for (const std::string& address : node.addresses()) {
    for (const Fec::Type type : {Fec::kLdp, Fec::kBgp, Fec::kGeneric})
      fecs.insert(Fec::of_prefix(type, parse_prefix("", address)));
  }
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
