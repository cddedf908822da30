#include "dataplane/lsp_ping/message.h"

#include <utility>

#include "dataplane/lsp_ping/cursor.h"
#include "pipelines/wire/echo.h"

namespace braid {
namespace {

enum TlvType : uint16_t {
  kFecStackTlv = 1,
  kPadTlv = 3,
  kVendorTlv = 5,
  kArrivalTlv = 7,
  kErroredTlv = 9,
  kReplyTosTlv = 10,
  kMappingTlv = 20,
  kFirstOptionalTlv = 32768,
};
enum MappingPart : uint16_t { kMultipathPart = 1, kLabelsPart = 2, kChangePart = 3 };

constexpr uint8_t kPushFec = 1;
constexpr uint8_t kPopFec = 2;

void write_tlv(Buffer& out, uint16_t type, Bytes value) {
  append(out, std::array{Be16(type), Be16(static_cast<uint16_t>(value.size()))});
  append_bytes(out, value);
  out.resize(out.size() + -value.size() % 4);
}

/// `take(type, value)` returns false for a malformed one, and then so does this.
template <class Take>
bool read_tlvs(Bytes data, Take take) {
  for (Cursor from(data); from.left() > 0;) {
    const uint16_t type = from.half();
    const Bytes value = from.bytes(from.half());
    if (from.failed() || !take(type, value)) return false;
    from.bytes(std::min(from.left(), -value.size() % 4));
  }
  return true;
}

uint8_t address_type(const RouterInterface& place) {
  return (place.router.v6 ? 3 : 1) + (place.address ? 0 : 1);
}

void write_interface(Buffer& out, const RouterInterface& place) {
  append_bytes(out, place.router.bytes());
  if (place.address) return append_bytes(out, place.address->bytes());
  append(out, Be32(place.index));
}

bool read_interface(Cursor& from, uint8_t type, RouterInterface& place) {
  place.router = from.address(type > 2);
  if (type % 2 == 1) place.address = from.address(type > 2);
  if (type % 2 == 0) place.index = from.word();
  return type >= 1 && type <= 4 && !from.failed();
}

class EchoReader {
 public:
  EchoReader(Echo& echo, bool v6) : echo_(echo), v6_(v6) {}

  bool take(uint16_t type, Bytes value) {
    understood_ = true;
    const bool sound = read(type, value);
    if (!understood_) write_tlv(echo_.not_understood, type, value);
    return sound;
  }

 private:
  bool read(uint16_t type, Bytes value) {
    switch (type) {
      case kFecStackTlv:
        return echo_.fecs.empty() && read_fecs(value, echo_.fecs);
      case kPadTlv:
        echo_.pad.assign(value.begin(), value.end());
        return !value.empty();
      case kVendorTlv:
        return value.size() == 4;
      case kArrivalTlv:
        return read_arrival(Cursor(value), echo_.arrival.emplace());
      case kErroredTlv:
        return true;
      case kReplyTosTlv:
        echo_.reply_tos = Cursor(value).byte();
        return value.size() == 4;
      case kMappingTlv:
        return read_mapping(Cursor(value), echo_.downstreams.emplace_back());
      default:
        return skip(type);
    }
  }

  bool skip(uint16_t type) {
    understood_ &= type >= kFirstOptionalTlv;
    return true;
  }

  bool read_fecs(Bytes data, std::vector<Fec>& fecs) {
    return read_tlvs(data, [&](uint16_t type, Bytes value) {
      if (type >= kFirstOptionalTlv && echo_.type == EchoHeader::kRequest) return true;
      Fec& fec = fecs.emplace_back(Fec{type, {value.begin(), value.end()}});
      return fec.is_known() ? fec.normalize() : skip(type);
    });
  }

  static bool read_arrival(Cursor from, Echo::Arrival& arrival) {
    const uint8_t type = from.word() >> 24;
    if (!read_interface(from, type, arrival.at) || from.left() % kEntrySize != 0) return false;
    arrival.stack = read_stack(from.bytes(from.left()));
    return true;
  }

  bool read_change(Cursor from, FecChange& change) {
    const auto [operation, peer, size, reserved] = from.next<std::array<uint8_t, 4>>();
    if (peer != 0) from.address(peer == 2);
    std::vector<Fec> fecs;
    const bool sound = read_fecs(from.bytes(size), fecs) && !from.failed() && peer <= 2;
    change = {operation == kPushFec, fecs.empty() ? std::nullopt : std::optional(fecs[0])};
    return sound && (operation == kPopFec || (change.pushes && change.fec));
  }

  bool read_mapping(Cursor from, Downstream& mapping) {
    mapping.mtu = from.half();
    const uint8_t type = from.byte();
    mapping.flags = from.byte();
    if (!read_interface(from, type, mapping.to)) return false;
    mapping.code = static_cast<ReturnCode>(from.byte());
    mapping.subcode = from.byte();
    const Bytes parts = from.bytes(from.half());
    return !from.failed() && read_tlvs(parts, [&](uint16_t part, Bytes value) {
      if (part == kChangePart) return read_change(Cursor(value), mapping.changes.emplace_back());
      if (part == kMultipathPart)
        return !std::exchange(mapping.multipath, MultipathData::read(value, v6_)) &&
               mapping.multipath;
      if (part != kLabelsPart) return skip(part);
      mapping.labels = read_stack(value);
      return value.size() % kEntrySize == 0;
    });
  }

  Echo& echo_;
  bool v6_;
  bool understood_ = true;
};

/// The label stack comes first and the multipath data last, or tshark 4.0 cannot read them.
Buffer mapping_value(const Downstream& mapping, bool v6) {
  Buffer parts;
  if (!mapping.labels.empty()) write_tlv(parts, kLabelsPart, write_stack(mapping.labels));
  for (const FecChange& change : mapping.changes) {
    Buffer value = {change.pushes ? kPushFec : kPopFec, 0, 0, 0};
    if (change.fec) write_tlv(value, change.fec->type, change.fec->value);
    value[2] = static_cast<uint8_t>(value.size() - 4);
    write_tlv(parts, kChangePart, value);
  }
  if (mapping.multipath) write_tlv(parts, kMultipathPart, mapping.multipath->write(v6));

  Buffer out;
  append(out, Be16(mapping.mtu));
  append(out, std::array{address_type(mapping.to), mapping.flags});
  write_interface(out, mapping.to);
  append(out, std::array{raw(mapping.code), mapping.subcode});
  append(out, Be16(static_cast<uint16_t>(parts.size())));
  append_bytes(out, parts);
  return out;
}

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
  for (const Downstream& mapping : downstreams)
    write_tlv(out, kMappingTlv, mapping_value(mapping, v6));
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
