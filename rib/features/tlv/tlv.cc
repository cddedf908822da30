#include "rib/features/tlv/tlv.h"

#include <fmt/core.h>

#include "common/addresses.h"
#include "common/problem.h"
#include "common/tlv/code_points.h"
#include "common/tlv/mlsp_tunnel.h"
#include "common/tlv/multipath_tlvs.h"
#include "rib/features/multipath/multipath.h"

namespace braid {
namespace {

// RFC 2205 appendix A.
constexpr uint8_t kFilterSpec = 10;
constexpr uint8_t kSenderTemplate = 11;

/// In the order of Tlv's kinds.
std::array<uint16_t, 3> type_codes(const CodePoints& all) {
  return {all.node_capability, all.link_capability, all.lsp_attributes};
}

Buffer encode_with_defaults(const v1::Node& node, v1::LspMultipath lsp) {
  check_lsp_multipath(lsp);
  if (!lsp.has_ip_allowed())
    lsp.set_ip_allowed(lsp.oa_depth() == 0 && capabilities_of(node.multipath()).default_to_ip);
  return encode_attributes(lsp);
}

Buffer encode_mlsp_tunnel(const CodePoints& codes, const v1::Tlv& tlv) {
  const v1::MlspTunnel& tunnel = tlv.has_filter_spec() ? tlv.filter_spec() : tlv.sender_template();
  require_range("sub_lsp_id", tunnel.sub_lsp_id(), 0, SubLspId::kLargest);
  require_range("lsp_id", tunnel.lsp_id(), 0, UINT16_MAX);
  const IpAddress sender = parse_ip("sender", tunnel.sender());
  Buffer data;
  append(data, Be16(static_cast<uint16_t>(8 + sender.bytes().size())));
  append(data, std::array{tlv.has_filter_spec() ? kFilterSpec : kSenderTemplate,
                          sender.v6 ? codes.mlsp_tunnel_ipv6 : codes.mlsp_tunnel_ipv4});
  append_bytes(data, sender.bytes());
  append(data,
         SubLspId{static_cast<uint16_t>(tunnel.sub_lsp_id()), tunnel.equi_bandwidth()}.encode());
  append(data, Be16(static_cast<uint16_t>(tunnel.lsp_id())));
  return data;
}

Buffer encode_kind(const v1::Node& node, const v1::Tlv& tlv) {
  const CodePoints codes = CodePoints::of(node.tlv_types());
  if (tlv.has_sender_template() || tlv.has_filter_spec()) return encode_mlsp_tunnel(codes, tlv);
  const Buffer value =
      tlv.has_lsp_attributes()
          ? encode_with_defaults(node, tlv.lsp_attributes())
          : encode_capability(spelled_out(tlv.has_node_capability() ? tlv.node_capability()
                                                                    : tlv.link_capability()));
  Buffer data;
  append(data, std::array{Be16(type_codes(codes)[tlv.kind_case() - 1]),
                          Be16(static_cast<uint16_t>(value.size()))});
  append_bytes(data, value);
  return data;
}

/// No TLV starts so, since its length would exceed the data.
bool is_rsvp_object(Bytes data) {
  return data.size() >= 4 && (data[2] == kFilterSpec || data[2] == kSenderTemplate);
}

v1::Tlv decode_mlsp_tunnel(const CodePoints& codes, Bytes data) {
  const bool v6 = data[3] == codes.mlsp_tunnel_ipv6;
  if (!v6 && data[3] != codes.mlsp_tunnel_ipv4)
    throw Problem("data", fmt::format("none of the node's tlv_types is the C-Type {}", data[3]));
  const size_t size = v6 ? 24 : 12;
  if (data.size() != size || load<Be16>(data.data()).value() != size)
    throw Problem("data", fmt::format("an object of this C-Type has {} bytes, and says so", size));

  v1::Tlv tlv;
  v1::MlspTunnel& tunnel =
      data[2] == kFilterSpec ? *tlv.mutable_filter_spec() : *tlv.mutable_sender_template();
  const SubLspId sub_lsp = SubLspId::decode(load<Be16>(&data[size - 4]).value());
  tunnel.set_sender(format_ip(IpAddress::from(data.subspan(4, size - 8))));
  tunnel.set_equi_bandwidth(sub_lsp.equi_bandwidth);
  tunnel.set_sub_lsp_id(sub_lsp.id);
  tunnel.set_lsp_id(load<Be16>(&data[size - 2]).value());
  return tlv;
}

}  // namespace

std::string encode_tlv(const v1::Node& node, const v1::Tlv& tlv) {
  if (tlv.kind_case() == v1::Tlv::KIND_NOT_SET) {
    throw Problem("",
                  "give one of node_capability, link_capability, lsp_attributes, sender_template "
                  "and filter_spec");
  }
  const Buffer data =
      check_inside(v1::Tlv::descriptor()->FindFieldByNumber(tlv.kind_case())->name(),
                   [&] { return encode_kind(node, tlv); });
  return {data.begin(), data.end()};
}

v1::Tlv decode_tlv(const v1::Node& node, const std::string& data) {
  const CodePoints all = CodePoints::of(node.tlv_types());
  const Bytes bytes(reinterpret_cast<const uint8_t*>(data.data()), data.size());
  if (is_rsvp_object(bytes)) return decode_mlsp_tunnel(all, bytes);
  if (bytes.size() < 4 || load<Be16>(&bytes[2]).value() != bytes.size() - 4) {
    throw Problem("data", "it is not a type, a length, and that many bytes");
  }
  const uint16_t type = load<Be16>(bytes.data()).value();
  if (const auto matches = std::ranges::count(type_codes(all), type); matches != 1) {
    throw Problem("data", fmt::format("{} of the node's tlv_types is {}",
                                      matches == 0 ? "none" : "more than one", type));
  }
  v1::Tlv tlv;
  if (type == all.lsp_attributes) {
    *tlv.mutable_lsp_attributes() = decode_attributes(bytes.subspan(4));
    check_inside("data", [&] { check_lsp_multipath(tlv.lsp_attributes()); });
    return tlv;
  }
  v1::Multipath& settings =
      type == all.node_capability ? *tlv.mutable_node_capability() : *tlv.mutable_link_capability();
  settings = decode_capability(bytes.subspan(4));
  check_inside("data", [&] { return capabilities_of(settings); });
  return tlv;
}

}  // namespace braid
