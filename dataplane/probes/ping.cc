#include "dataplane/probes/ping.h"

#include <numeric>

namespace braid {
namespace {

/// The first eight bytes of every ICMP message.
struct IcmpHeader {
  uint8_t type;
  uint8_t code;
  Be16 checksum;
  Be16 identifier;  // of an error: the length of its quote, and an MTU
  Be16 sequence;
};
static_assert(sizeof(IcmpHeader) == 8);

constexpr uint8_t echo_request_type(bool v6) { return v6 ? 128 : 8; }
constexpr uint8_t echo_reply_type(bool v6) { return v6 ? 129 : 0; }

struct KnownError {
  static constexpr int kAnyCode = -1;

  bool v6;
  uint8_t type;
  int code;
  std::string_view meaning;
};

constexpr std::string_view kTtlExceeded = "TTL exceeded";
constexpr std::string_view kPacketTooBig = "packet too big";

/// RFC 792, RFC 1812 §5.2.7.1 and RFC 4443 §3. The first that fits holds.
constexpr auto kKnownErrors = std::to_array<KnownError>({
    {false, 3, 0, "network unreachable"},
    {false, 3, 1, "host unreachable"},
    {false, 3, 4, kPacketTooBig},
    {false, 3, 9, "administratively prohibited"},
    {false, 3, 10, "administratively prohibited"},
    {false, 3, 13, "administratively prohibited"},
    {false, 3, KnownError::kAnyCode, "destination unreachable"},
    {false, 11, 0, kTtlExceeded},
    {false, 11, KnownError::kAnyCode, "reassembly timed out"},
    {false, 12, KnownError::kAnyCode, "parameter problem"},
    {true, 1, 0, "network unreachable"},
    {true, 1, 1, "administratively prohibited"},
    {true, 1, 3, "host unreachable"},
    {true, 1, KnownError::kAnyCode, "destination unreachable"},
    {true, 2, KnownError::kAnyCode, kPacketTooBig},
    {true, 3, 0, kTtlExceeded},
    {true, 3, KnownError::kAnyCode, "reassembly timed out"},
    {true, 4, KnownError::kAnyCode, "parameter problem"},
});

/// The quote may be of the request's first fragment, and may end anywhere.
std::optional<IcmpHeader> quoted_request(Bytes quote, bool v6) {
  constexpr size_t kFragmentHeaderSize = 8;
  if (ip_version(quote) != (v6 ? 6 : 4) || quote.size() < fixed_header_size(quote))
    return std::nullopt;
  size_t start = sizeof(Ipv6Header);
  uint8_t carried = quote[offsetof(Ipv6Header, next_header)];
  if (!v6) {
    const auto header = load<Ipv4Header>(quote.data());
    if (header.fragment_offset() != 0) return std::nullopt;
    start = header.size();
    carried = header.protocol;
  } else if (carried == protocol::kFragment && quote.size() >= start + kFragmentHeaderSize &&
             load<Be16>(&quote[start + 2]).value() < 8) {  // its offset is 0
    carried = quote[start];
    start += kFragmentHeaderSize;
  }
  if (carried != (v6 ? protocol::kIcmpv6 : protocol::kIcmp) ||
      quote.size() < start + sizeof(IcmpHeader) || quote[start] != echo_request_type(v6))
    return std::nullopt;
  return load<IcmpHeader>(&quote[start]);
}

/// RFC 4884 §5.5: older routers give no length, and put the extension after 128 bytes.
std::vector<Entry> stack_in_extension(Bytes message, bool v6) {
  constexpr size_t kOlderQuoteSize = 128;
  constexpr size_t kWord = 4;  // the extension's header, and an object's
  const size_t quote_size = v6 ? message[4] * 8 : message[5] * 4;
  const size_t start = sizeof(IcmpHeader) + (quote_size == 0 ? kOlderQuoteSize : quote_size);
  if (message.size() < start + kWord) return {};
  const Bytes extension = message.subspan(start);
  const bool has_checksum = load<uint16_t>(&extension[2]) != 0;
  if (extension[0] >> 4 != 2 || (has_checksum && !is_valid_sum(ones_complement_sum(extension))))
    return {};
  std::vector<Entry> stack;
  for (Bytes rest = extension.subspan(kWord); rest.size() >= kWord;) {
    const size_t size = load<Be16>(rest.data()).value();
    if (size < kWord || size > rest.size()) break;
    const bool is_label_stack = rest[2] == 1 && rest[3] == 1;
    for (size_t at = kWord; is_label_stack && at + kEntrySize <= size; at += kEntrySize)
      stack.push_back(Entry::read(&rest[at]));
    rest = rest.subspan(size);
  }
  return stack;
}

}  // namespace

std::optional<PingAnswer> PingAnswer::read(Bytes packet) {
  const bool v6 = ip_version(packet) == 6;
  const std::optional<Bytes> message = icmp_message_in(packet);
  if (!message) return std::nullopt;
  std::optional<IcmpHeader> header = load<IcmpHeader>(message->data());
  PingAnswer answer{.ttl = ttl_of(packet), .destination = destination_of(packet)};
  if (header->type != echo_reply_type(v6)) {
    const auto* const error = std::ranges::find_if(kKnownErrors, [&](const KnownError& known) {
      return known.v6 == v6 && known.type == header->type &&
             (known.code == header->code || known.code == KnownError::kAnyCode);
    });
    if (error == kKnownErrors.end()) return std::nullopt;
    answer.meaning = error->meaning;
    answer.kind = error->meaning == kTtlExceeded ? Kind::kTtlExceeded : Kind::kError;
    if (error->meaning == kPacketTooBig)
      answer.mtu = v6 ? load<Be32>(&(*message)[4]).value() : header->sequence.value();
    answer.stack = stack_in_extension(*message, v6);
    header = quoted_request(message->subspan(sizeof(IcmpHeader)), v6);
    if (!header) return std::nullopt;
  }
  answer.identifier = header->identifier.value();
  answer.sequence = header->sequence.value();
  return answer;
}

size_t least_ping_size(bool v6) {
  return (v6 ? sizeof(Ipv6Header) : sizeof(Ipv4Header)) + sizeof(IcmpHeader);
}

Buffer make_echo_request(const PingRequest& request, uint16_t identifier, uint16_t sequence) {
  const bool v6 = request.ip.destination.v6;
  Buffer message;
  append(message, IcmpHeader{echo_request_type(v6), 0, Be16(0), Be16(identifier), Be16(sequence)});
  Buffer data(request.size - least_ping_size(v6));
  std::iota(data.begin(), data.end(), uint8_t{0});
  append_bytes(message, data);
  return make_icmp_packet(request.ip, std::move(message));
}

}  // namespace braid
