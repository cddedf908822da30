#include "dataplane/packets/icmp.h"

namespace braid {
namespace {

struct TypeAndCode {
  uint8_t type;
  uint8_t code;
};

/// By IcmpError, for IPv4 and IPv6.
constexpr std::array<std::array<TypeAndCode, 2>, 8> kErrorCodes = {{
    {{{11, 0}, {3, 0}}},
    {{{3, 4}, {2, 0}}},
    {{{3, 0}, {1, 0}}},
    {{{3, 1}, {1, 3}}},
    {{{3, 3}, {1, 4}}},
    {{{3, 1}, {1, 0}}},
    {{{3, 13}, {1, 1}}},
    {{{11, 1}, {3, 1}}},
}};

/// Receivers from before RFC 4884 look for the extension after exactly this much.
constexpr size_t kQuoteBeforeExtension = 128;
/// What keeps the error within the 576 and 1,280 bytes that every path carries.
constexpr std::array<size_t, 2> kLongestBody = {548, 1232};

/// RFC 4884 §7 around RFC 4950's object.
Buffer label_stack_extension(Bytes stack) {
  Buffer extension = {0x20, 0, 0, 0};
  append(extension, Be16(static_cast<uint16_t>(4 + stack.size())));
  append(extension, std::array<uint8_t, 2>{1, 1});
  append_bytes(extension, stack);
  store(&extension[2], static_cast<uint16_t>(~ones_complement_sum(extension)));
  return extension;
}

}  // namespace

bool deserves_icmp_error(Bytes packet) {
  if (!source_of(packet).is_unicast() || destination_of(packet).is_multicast()) return false;
  const Transport transport = transport_of(packet);
  const bool v6 = ip_version(packet) == 6;
  if (!v6 && load<Ipv4Header>(packet.data()).fragment_offset() != 0) return false;
  if (transport.protocol != (v6 ? protocol::kIcmpv6 : protocol::kIcmp)) return true;
  if (transport.segment.empty()) return transport.fragment;
  const uint8_t type = transport.segment[0];
  constexpr uint8_t kRedirect = 137;
  return v6 ? type >= 128 && type != kRedirect
            : type == 0 || type == 8 || (type >= 13 && type <= 18);
}

Buffer make_icmp_error(IcmpError error, Bytes packet, Bytes stack, uint16_t mtu) {
  const size_t family = ip_version(packet) == 6 ? 1 : 0;
  const auto [type, code] = kErrorCodes[raw(error)][family];
  Buffer message = {type, code, 0, 0, 0, 0, 0, 0};
  if (error == IcmpError::kTooBig) store(&message[6], Be16(mtu));

  // Packet Too Big has no field for the length of the quote, and so can have no extension.
  if (stack.empty() || (family == 1 && error == IcmpError::kTooBig)) {
    append_bytes(message, packet.first(std::min(packet.size(), kLongestBody[family])));
    return message;
  }
  message[family == 1 ? 4 : 5] = kQuoteBeforeExtension / (family == 1 ? 8 : 4);
  const size_t end_of_quote = message.size() + kQuoteBeforeExtension;
  append_bytes(message, packet.first(std::min(packet.size(), kQuoteBeforeExtension)));
  message.resize(end_of_quote);
  const size_t room = kLongestBody[family] - kQuoteBeforeExtension - 8;
  append_bytes(message, label_stack_extension(stack.first(std::min(stack.size(), room))));
  return message;
}

std::optional<TooBig> TooBig::read(Bytes message, bool v6) {
  const auto [type, code] = kErrorCodes[raw(IcmpError::kTooBig)][v6 ? 1 : 0];
  const Bytes quote = message.subspan(8);
  if (message[0] != type || (!v6 && message[1] != code) || ip_version(quote) != (v6 ? 6 : 4) ||
      quote.size() < fixed_header_size(quote) || claimed_length(quote) == 0 ||
      (!v6 && quote.size() < load<Ipv4Header>(quote.data()).size()))
    return std::nullopt;
  return TooBig{v6 ? load<Be32>(&message[4]).value() : load<Be16>(&message[6]).value(), quote};
}

std::optional<Buffer> make_echo_reply(Bytes message, bool v6) {
  if (message[0] != (v6 ? 128 : 8) || message[1] != 0) return std::nullopt;
  Buffer reply(message.begin(), message.end());
  reply[0] = v6 ? 129 : 0;
  return reply;
}

}  // namespace braid
