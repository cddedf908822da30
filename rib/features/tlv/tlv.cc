#include "rib/features/tlv/tlv.h"

#include <fmt/core.h>

#include <bit>
#include <cmath>
#include <limits>

#include "common/problem.h"
#include "dataplane/packets/packets.h"
#include "rib/features/multipath/multipath.h"
#include "rib/features/tlv/mlsp_tunnel.h"

namespace braid {
namespace {

constexpr double kBytesPerMegabit = 125'000;
/// A node or link that names no largest microflow has no limit.
constexpr double kNoLimit = std::numeric_limits<double>::infinity();

template <class Message>
struct FlagBit {
  uint16_t bit;
  bool (Message::*get)() const;
  void (Message::*set)(bool);
};

#define BRAID_BIT(bit, Message, name) \
  FlagBit<v1::Message> { bit, &v1::Message::name, &v1::Message::set_##name }
constexpr std::array kCapabilityBits = {
    BRAID_BIT(0x8000, Multipath, ordered_aggregate),
    BRAID_BIT(0x4000, Multipath, enabled),
    BRAID_BIT(0x2000, Multipath, ipv4),
    BRAID_BIT(0x1000, Multipath, ipv6),
    BRAID_BIT(0x0800, Multipath, udp_ipv4),
    BRAID_BIT(0x0400, Multipath, udp_ipv6),
    BRAID_BIT(0x0200, Multipath, tcp_ipv4),
    BRAID_BIT(0x0100, Multipath, tcp_ipv6),
    BRAID_BIT(0x0080, Multipath, default_to_multipath),
    BRAID_BIT(0x0040, Multipath, default_to_ip),
    BRAID_BIT(0x0020, Multipath, entropy_label),
    BRAID_BIT(0x0010, Multipath, ip_optional),
};
constexpr std::array kAttributeBits = {
    BRAID_BIT(0x80, LspMultipath, ip_allowed),
    BRAID_BIT(0x40, LspMultipath, may_contain_ipv4),
    BRAID_BIT(0x20, LspMultipath, may_contain_ipv6),
    BRAID_BIT(0x02, LspMultipath, entropy_label_required),
    BRAID_BIT(0x01, LspMultipath, entropy_label_used),
};
#undef BRAID_BIT

template <class Message, class Bits>
uint16_t flags_of(const Message& message, const Bits& bits) {
  uint16_t flags = 0;
  for (const auto& flag : bits) flags |= (message.*flag.get)() ? flag.bit : 0;
  return flags;
}

/// Reserved bits are ignored.
template <class Message, class Bits>
void take_flags(Message& message, const Bits& bits, uint16_t flags) {
  for (const auto& flag : bits) (message.*flag.set)((flags & flag.bit) != 0);
}

/// IANA never assigned them. The defaults lie in the range that RFC 3630 leaves to experiments.
std::array<uint32_t, 3> type_codes(const v1::TlvTypes& types) {
  return {types.has_node_capability() ? types.node_capability() : 32768,
          types.has_link_capability() ? types.link_capability() : 32769,
          types.has_lsp_attributes() ? types.lsp_attributes() : 32770};
}

void append_rate(Buffer& value, double mbps) {
  append(value, Be32(std::bit_cast<uint32_t>(static_cast<float>(mbps * kBytesPerMegabit))));
}

double rate_at(Bytes value, size_t at) {
  return std::bit_cast<float>(load<Be32>(&value[at]).value()) / kBytesPerMegabit;
}

Buffer encode_capability(const v1::Multipath& given) {
  const v1::Multipath all = spelled_out(given);
  Buffer value;
  append(value, Be16(flags_of(all, kCapabilityBits)));
  append(value,
         std::array{static_cast<uint8_t>(all.max_depth()), static_cast<uint8_t>(all.ip_depth())});
  append_rate(value, all.has_largest_microflow_mbps() ? all.largest_microflow_mbps() : kNoLimit);
  return value;
}

void decode_capability(Bytes value, v1::Multipath& settings) {
  if (value.size() != 8)
    throw Problem("data", fmt::format("a capability's length is 8, not {}", value.size()));
  take_flags(settings, kCapabilityBits, load<Be16>(value.data()).value());
  settings.set_max_depth(value[2]);
  settings.set_ip_depth(value[3]);
  if (const double rate = rate_at(value, 4); rate != kNoLimit)
    settings.set_largest_microflow_mbps(rate);
  check_inside("data", [&] { return capabilities_of(settings); });
}

Buffer encode_attributes(const v1::Node& node, v1::LspMultipath lsp) {
  check_lsp_multipath(lsp);
  if (!lsp.has_ip_allowed())
    lsp.set_ip_allowed(lsp.oa_depth() == 0 && capabilities_of(node.multipath()).default_to_ip);
  Buffer value;
  for (const uint32_t byte :
       {uint32_t{flags_of(lsp, kAttributeBits)}, lsp.oa_depth(), lsp.min_depth(), lsp.ip_depth()}) {
    value.push_back(static_cast<uint8_t>(byte));
  }
  for (const double rate : lsp.largest_microflows_mbps()) append_rate(value, rate);
  return value;
}

void decode_attributes(Bytes value, v1::LspMultipath& lsp) {
  if (value.empty() || value.size() > 16 || value.size() % 4 != 0) {
    throw Problem("data", fmt::format("the length of LSP attributes is 4, 8, 12 or 16, not {}",
                                      value.size()));
  }
  take_flags(lsp, kAttributeBits, value[0]);
  lsp.set_oa_depth(value[1]);
  lsp.set_min_depth(value[2]);
  lsp.set_ip_depth(value[3]);
  for (size_t at = 4; at < value.size(); at += 4)
    lsp.add_largest_microflows_mbps(rate_at(value, at));
  check_inside("data", [&] { check_lsp_multipath(lsp); });
}

}  // namespace

void check_tlv_types(const v1::TlvTypes& types) {
  const auto [node, link, lsp] = type_codes(types);
  require_range("node_capability", node, 0, UINT16_MAX);
  require_range("link_capability", link, 0, UINT16_MAX);
  require_range("lsp_attributes", lsp, 0, UINT16_MAX);
  check_c_types(types);
}

std::string encode_tlv(const v1::Node& node, const v1::Tlv& tlv) {
  if (tlv.kind_case() == v1::Tlv::KIND_NOT_SET) {
    throw Problem("",
                  "give one of node_capability, link_capability, lsp_attributes, sender_template "
                  "and filter_spec");
  }
  if (tlv.has_sender_template() || tlv.has_filter_spec())
    return encode_mlsp_tunnel(node.tlv_types(), tlv);
  const Buffer value =
      check_inside(v1::Tlv::descriptor()->FindFieldByNumber(tlv.kind_case())->name(), [&] {
        if (tlv.has_lsp_attributes()) return encode_attributes(node, tlv.lsp_attributes());
        return encode_capability(tlv.has_node_capability() ? tlv.node_capability()
                                                           : tlv.link_capability());
      });
  Buffer data;
  append(data,
         std::array{Be16(static_cast<uint16_t>(type_codes(node.tlv_types())[tlv.kind_case() - 1])),
                    Be16(static_cast<uint16_t>(value.size()))});
  append_bytes(data, value);
  return {data.begin(), data.end()};
}

v1::Tlv decode_tlv(const v1::Node& node, const std::string& data) {
  const Bytes bytes(reinterpret_cast<const uint8_t*>(data.data()), data.size());
  if (is_rsvp_object(bytes)) return decode_mlsp_tunnel(node.tlv_types(), bytes);
  if (bytes.size() < 4 || load<Be16>(&bytes[2]).value() != bytes.size() - 4) {
    throw Problem("data", "it is not a type, a length, and that many bytes");
  }
  const uint32_t type = load<Be16>(bytes.data()).value();
  const auto codes = type_codes(node.tlv_types());
  if (const auto matches = std::ranges::count(codes, type); matches != 1) {
    throw Problem("data", fmt::format("{} of the node's tlv_types is {}",
                                      matches == 0 ? "none" : "more than one", type));
  }
  v1::Tlv tlv;
  if (type == codes[0]) decode_capability(bytes.subspan(4), *tlv.mutable_node_capability());
  if (type == codes[1]) decode_capability(bytes.subspan(4), *tlv.mutable_link_capability());
  if (type == codes[2]) decode_attributes(bytes.subspan(4), *tlv.mutable_lsp_attributes());
  return tlv;
}

}  // namespace braid
