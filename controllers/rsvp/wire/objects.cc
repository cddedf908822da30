// What is read from and written into objects that a Message keeps as bytes.
#include <limits>

#include "common/tlv/multipath_tlvs.h"
#include "controllers/rsvp/wire/fields.h"
#include "controllers/rsvp/wire/message.h"

namespace braid::rsvp {
namespace {

constexpr uint16_t kAttributeFlags = 1;

// RFC 2215's parameters, each with its length of one word.
constexpr uint32_t kHopCount = 0x04'00'0001;
constexpr uint32_t kPathBandwidth = 0x06'00'0001;
constexpr uint32_t kLeastLatency = 0x08'00'0001;
constexpr uint32_t kPathMtu = 0x0A'00'0001;

}  // namespace

TokenBucket TokenBucket::of(double mbps) {
  constexpr uint32_t kThousandBytes = 0x447A0000;
  Buffer rate;
  append_rate(rate, mbps);
  return {rate_at(rate, 0), {kThousandBytes, Reader(rate).word(), 20, 1500}};
}

std::string SessionAttribute::title() const {
  std::string text = name.substr(0, name.find('\0'));
  std::ranges::replace_if(text, [](unsigned char byte) { return byte < ' ' || byte > '~'; }, '?');
  return text;
}

std::optional<Bytes> LspAttributes::find(uint16_t type) const {
  for (Reader in(tlvs); in.size() >= 4;) {
    const uint16_t found = in.half();
    const size_t length = in.half();
    if (length < 4 || padded(length) - 4 > in.size()) break;
    const Bytes value = in.take(padded(length) - 4).first(length - 4);
    if (found == type) return value;
  }
  return std::nullopt;
}

void LspAttributes::add(uint16_t type, Bytes value) {
  put(tlvs, type, static_cast<uint16_t>(4 + value.size()), value);
}

bool LspAttributes::has_flag(uint32_t bit) const {
  const Bytes flags = find(kAttributeFlags).value_or(Bytes());
  return bit / 8 < flags.size() && (flags[bit / 8] & (0x80 >> bit % 8)) != 0;
}

void LspAttributes::add_flag(uint32_t bit) { add(kAttributeFlags, packed(0x8000'0000U >> bit)); }

Buffer new_adspec() {
  constexpr uint32_t kWords = 10;
  constexpr uint32_t kGeneral = 0x01'00'0008;
  constexpr uint32_t kUnlimited = 0x7F80'0000;
  constexpr uint32_t kControlledLoad = 0x05'00'0000;
  return packed(kWords, kGeneral, kHopCount, 0U, kPathBandwidth, kUnlimited, kLeastLatency, 0U,
                kPathMtu, UINT32_MAX, kControlledLoad);
}

void update_adspec(Buffer& adspec, uint32_t mtu) {
  constexpr size_t kEndOfGeneral = 40;
  for (size_t at = 8; at + 8 <= std::min(adspec.size(), kEndOfGeneral); at += 8) {
    const uint32_t parameter = load<Be32>(&adspec[at]).value() & 0xFF'00'FFFF;
    const uint32_t value = load<Be32>(&adspec[at + 4]).value();
    if (parameter == kHopCount) store(&adspec[at + 4], Be32(value + 1));
    if (parameter == kPathMtu) store(&adspec[at + 4], Be32(std::min(value, mtu)));
  }
}

Object fast_reroute(const SessionAttribute& attribute) {
  constexpr uint8_t kHopLimit = 255;
  constexpr uint8_t kFacilityBackup = 0x02;
  return {ClassNum::kFastReroute, 1,
          packed(attribute.setup_priority, attribute.hold_priority, kHopLimit, kFacilityBackup, 0U,
                 attribute.affinities.include_any, attribute.affinities.exclude,
                 attribute.affinities.include_all)};
}

std::optional<Affinities> wish_for_protection(const Message& path) {
  const auto found = std::ranges::find(path.passed, ClassNum::kFastReroute, &Object::class_num);
  if (found == path.passed.end() || found->body.size() < 16) {
    return path.attribute.has(SessionAttribute::kLocalProtection) ? std::optional(Affinities())
                                                                  : std::nullopt;
  }
  Reader in(Bytes(found->body).subspan(8));
  Affinities wanted;
  wanted.include_any = in.word();
  wanted.exclude = in.word();
  if (in.size() >= 4) wanted.include_all = in.word();
  return wanted;
}

}  // namespace braid::rsvp
