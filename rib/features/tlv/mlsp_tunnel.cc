#include "rib/features/tlv/mlsp_tunnel.h"

#include <fmt/core.h>

#include "common/addresses.h"
#include "common/problem.h"
#include "dataplane/packets/packets.h"

namespace braid {
namespace {

// RFC 2205 appendix A.
constexpr uint8_t kFilterSpec = 10;
constexpr uint8_t kSenderTemplate = 11;
constexpr uint16_t kEBit = 0x8000;

uint32_t c_type(const v1::TlvTypes& types, bool v6) {
  if (v6) return types.has_mlsp_tunnel_ipv6() ? types.mlsp_tunnel_ipv6() : 251;
  return types.has_mlsp_tunnel_ipv4() ? types.mlsp_tunnel_ipv4() : 250;
}

}  // namespace

void check_c_types(const v1::TlvTypes& types) {
  require_range("mlsp_tunnel_ipv4", c_type(types, false), 0, UINT8_MAX);
  require_range("mlsp_tunnel_ipv6", c_type(types, true), 0, UINT8_MAX);
  if (c_type(types, false) == c_type(types, true))
    throw Problem("mlsp_tunnel_ipv6", "it is the same as for IPv4");
}

std::string encode_mlsp_tunnel(const v1::TlvTypes& types, const v1::Tlv& tlv) {
  const v1::MlspTunnel& tunnel = tlv.has_filter_spec() ? tlv.filter_spec() : tlv.sender_template();
  const IpAddress sender =
      check_inside(tlv.has_filter_spec() ? "filter_spec" : "sender_template", [&] {
        require_range("sub_lsp_id", tunnel.sub_lsp_id(), 0, kEBit - 1);
        require_range("lsp_id", tunnel.lsp_id(), 0, UINT16_MAX);
        return parse_ip("sender", tunnel.sender());
      });
  Buffer data;
  append(data, Be16(static_cast<uint16_t>(8 + sender.bytes().size())));
  append(data, std::array{tlv.has_filter_spec() ? kFilterSpec : kSenderTemplate,
                          static_cast<uint8_t>(c_type(types, sender.v6))});
  append_bytes(data, sender.bytes());
  append(data,
         Be16(static_cast<uint16_t>((tunnel.equi_bandwidth() ? kEBit : 0) | tunnel.sub_lsp_id())));
  append(data, Be16(static_cast<uint16_t>(tunnel.lsp_id())));
  return {data.begin(), data.end()};
}

bool is_rsvp_object(Bytes data) {
  return data.size() >= 4 && (data[2] == kFilterSpec || data[2] == kSenderTemplate);
}

v1::Tlv decode_mlsp_tunnel(const v1::TlvTypes& types, Bytes data) {
  const bool v6 = data[3] == c_type(types, true);
  if (!v6 && data[3] != c_type(types, false))
    throw Problem("data", fmt::format("none of the node's tlv_types is the C-Type {}", data[3]));
  const size_t size = v6 ? 24 : 12;
  if (data.size() != size || load<Be16>(data.data()).value() != size)
    throw Problem("data", fmt::format("an object of this C-Type has {} bytes, and says so", size));

  v1::Tlv tlv;
  v1::MlspTunnel& tunnel =
      data[2] == kFilterSpec ? *tlv.mutable_filter_spec() : *tlv.mutable_sender_template();
  const uint16_t sub_lsp = load<Be16>(&data[size - 4]).value();
  tunnel.set_sender(format_ip(IpAddress::from(data.subspan(4, size - 8))));
  tunnel.set_equi_bandwidth((sub_lsp & kEBit) != 0);
  tunnel.set_sub_lsp_id(sub_lsp & (kEBit - 1));
  tunnel.set_lsp_id(load<Be16>(&data[size - 2]).value());
  return tlv;
}

}  // namespace braid
