#include "common/tlv/multipath_tlvs.h"

#include <fmt/core.h>

#include <array>
#include <bit>
#include <limits>

#include "common/problem.h"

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

}  // namespace

void append_rate(Buffer& value, double mbps) {
  append(value, Be32(std::bit_cast<uint32_t>(static_cast<float>(mbps * kBytesPerMegabit))));
}

double rate_at(Bytes value, size_t at) {
  return std::bit_cast<float>(load<Be32>(&value[at]).value()) / kBytesPerMegabit;
}

Buffer encode_capability(const v1::Multipath& all) {
  Buffer value;
  append(value, Be16(flags_of(all, kCapabilityBits)));
  append(value,
         std::array{static_cast<uint8_t>(all.max_depth()), static_cast<uint8_t>(all.ip_depth())});
  append_rate(value, all.has_largest_microflow_mbps() ? all.largest_microflow_mbps() : kNoLimit);
  return value;
}

v1::Multipath decode_capability(Bytes value) {
  if (value.size() != 8)
    throw Problem("data", fmt::format("a capability's length is 8, not {}", value.size()));
  v1::Multipath settings;
  take_flags(settings, kCapabilityBits, load<Be16>(value.data()).value());
  settings.set_max_depth(value[2]);
  settings.set_ip_depth(value[3]);
  if (const double rate = rate_at(value, 4); rate != kNoLimit)
    settings.set_largest_microflow_mbps(rate);
  return settings;
}

Buffer encode_attributes(const v1::LspMultipath& lsp) {
  Buffer value;
  for (const uint32_t byte :
       {uint32_t{flags_of(lsp, kAttributeBits)}, lsp.oa_depth(), lsp.min_depth(), lsp.ip_depth()}) {
    value.push_back(static_cast<uint8_t>(byte));
  }
  for (const double rate : lsp.largest_microflows_mbps()) append_rate(value, rate);
  return value;
}

v1::LspMultipath decode_attributes(Bytes value) {
  if (value.empty() || value.size() > 16 || value.size() % 4 != 0) {
    throw Problem("data", fmt::format("the length of LSP attributes is 4, 8, 12 or 16, not {}",
                                      value.size()));
  }
  v1::LspMultipath lsp;
  take_flags(lsp, kAttributeBits, value[0]);
  lsp.set_oa_depth(value[1]);
  lsp.set_min_depth(value[2]);
  lsp.set_ip_depth(value[3]);
  for (size_t at = 4; at < value.size(); at += 4)
    lsp.add_largest_microflows_mbps(rate_at(value, at));
  return lsp;
}

}  // namespace braid
