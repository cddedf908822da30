#include "dataplane/lsp_ping/message.h"

#include <utility>

#include "dataplane/lsp_ping/downstream.h"
#include "pipelines/wire/echo.h"

namespace braid {
namespace {

class EchoReader {
 public:
  EchoReader(Echo& echo, bool v6) : echo_(echo), context_{v6, echo.type == EchoHeader::kRequest} {}

  bool take(uint16_t type, Bytes value) {
    context_.understood = true;
    const bool sound = read(type, value);
    if (!context_.understood) write_tlv(echo_.not_understood, type, value);
    return sound;
  }

 private:
  bool read(uint16_t type, Bytes value) {
    switch (type) {
      case kFecStackTlv:
        return echo_.fecs.empty() && context_.read_fecs(value, echo_.fecs);
      case kPadTlv:
        echo_.pad.assign(value.begin(), value.end());
        return !value.empty();
      case kVendorTlv:
        return value.size() == 4;
      case kArrivalTlv:
        return read_arrival(Cursor(value), echo_.arrival.emplace());
      case kErroredTlv:
        if (!context_.in_request) append_bytes(echo_.not_understood, value);
        return true;
      case kCapabilitiesTlv:
        return !std::exchange(echo_.capabilities, Cursor(value).word()) && value.size() == 4;
      case kControlWordTlv:
        if (!context_.in_request && value.size() == 4) echo_.other_control_word = value[0] != 0;
        return true;
      case kOldMappingTlv:
        echo_.has_old_mappings = true;
        return read_old_mapping(value, context_, echo_.downstreams);
      case kReplyTosTlv:
        echo_.reply_tos = Cursor(value).byte();
        return value.size() == 4;
      case kMappingTlv:
        return read_mapping(value, context_, echo_.downstreams);
      default:
        return context_.skip(type);
    }
  }

  static bool read_arrival(Cursor from, Echo::Arrival& arrival) {
    const uint8_t type = from.word() >> 24;
    if (!read_interface(from, type, arrival.at) || from.left() % kEntrySize != 0) return false;
    arrival.stack = read_stack(from.bytes(from.left()));
    return true;
  }

  Echo& echo_;
  TlvContext context_;
};

}  // namespace

std::string_view meaning_of(ReturnCode code) {
  static constexpr std::array<std::string_view, 16> kMeanings = {
      "no return code",
      "malformed request",
      "a TLV was not understood",
      "egress",
      "no mapping for the FEC",
      "not the interface or labels that the hop before named",
      "label switched; the hop before does not know this interface",
      "reserved code",
      "label switched",
      "label switched, but no next hop forwards",
      "the FEC has another label",
      "no entry for the label",
      "the FEC's protocol does not run on the interface",
      "ended early, since the stack shrank to one label",
      "see the downstream mappings",
      "label switched with a change of FEC"};
  if (code == ReturnCode::kWrongInterface)
    return "the adjacency does not lead to this interface and node";
  return raw(code) < kMeanings.size() ? kMeanings[raw(code)] : "unknown code";
}

RouterInterface RouterInterface::unknown(bool v6) {
  IpAddress address = v6 ? IpAddress{.v6 = true} : echo_address(0x7F000001, false);
  if (v6) address.octets[15] = 1;
  return {address};
}

RouterInterface RouterInterface::all_routers(bool v6) {
  return {v6 ? IpAddress{{0xFF, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2}, true}
             : IpAddress{{224, 0, 0, 2}}};
}

EchoHeader::Timestamp EchoHeader::ntp(Time since_1970) {
  constexpr uint64_t kSecond = 1'000'000'000;
  const uint64_t time = since_1970.count();
  return {Be32(static_cast<uint32_t>(time / kSecond + 2'208'988'800)),
          Be32(static_cast<uint32_t>((time % kSecond << 32) / kSecond))};
}

std::optional<Echo> Echo::read(Bytes datagram, bool v6) {
  if (datagram.size() < sizeof(EchoHeader)) return std::nullopt;
  Echo echo{Cursor(datagram).next<EchoHeader>()};
  EchoReader reader(echo, v6);
  echo.malformed = echo.version != Be16(1) ||
                   !read_tlvs(datagram.subspan(sizeof(EchoHeader)),
                              [&](uint16_t type, Bytes value) { return reader.take(type, value); });
  return echo;
}

Buffer Echo::write(bool v6) const {
  Buffer out;
  append<EchoHeader>(out, *this);
  Buffer stack;
  for (const Fec& fec : fecs) write_tlv(stack, fec.type, fec.value);
  if (!stack.empty()) write_tlv(out, kFecStackTlv, stack);
  if (arrival) {
    Buffer value = {address_type(arrival->at), 0, 0, 0};
    write_interface(value, arrival->at);
    append_bytes(value, write_stack(arrival->stack));
    write_tlv(out, kArrivalTlv, value);
  }
  if (!not_understood.empty()) write_tlv(out, kErroredTlv, not_understood);
  if (capabilities)
    write_tlv(out, kCapabilitiesTlv, std::bit_cast<std::array<uint8_t, 4>>(Be32(*capabilities)));
  if (other_control_word)
    write_tlv(out, kControlWordTlv, Buffer{*other_control_word ? uint8_t{1} : uint8_t{0}, 0, 0, 0});
  write_mappings(out, *this, v6);
  if (!pad.empty()) write_tlv(out, kPadTlv, pad);
  return out;
}

std::vector<Entry> read_stack(Bytes stack) {
  std::vector<Entry> entries;
  for (size_t at = 0; at + kEntrySize <= stack.size(); at += kEntrySize)
    entries.push_back(Entry::read(&stack[at]));
  return entries;
}

Buffer write_stack(std::span<const Entry> stack) {
  Buffer out;
  for (const Entry& entry : stack)
    append(out,
           Be32(Entry(entry.label(), entry.tc(), &entry == &stack.back(), entry.ttl()).word()));
  return out;
}

}  // namespace braid
