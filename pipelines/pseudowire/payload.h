// What lies under a pseudowire's labels. Nothing there says whether it starts with a control word,
// so the two ends can disagree, and only the contents show it.
#pragma once

#include "pipelines/burst/drop.h"
#include "pipelines/wire/echo.h"
#include "pipelines/wire/ethernet.h"

namespace braid {

inline bool is_sound_ipv4(Bytes data) {
  const std::optional<Bytes> packet = ip_version(data) == 4 ? whole_ip_packet(data) : std::nullopt;
  return packet && has_sound_header(*packet);
}

/// IPv6 has no header checksum, and a MAC can spell its version and length by chance.
inline bool is_sound_icmpv6(Bytes data) {
  const std::optional<Bytes> packet = ip_version(data) == 6 ? whole_ip_packet(data) : std::nullopt;
  if (!packet) return false;
  const Transport transport = transport_of(*packet);
  return transport.protocol == protocol::kIcmpv6 &&
         is_valid_sum(transport_sum(ones_complement_sum(addresses_of(*packet)), protocol::kIcmpv6,
                                    transport.segment));
}

/// Whether this is an Ethernet frame beyond doubt: its type and its payload agree.
inline bool is_evident_frame(Bytes data) {
  constexpr std::array<uint8_t, 6> kArpStart = {0, 1, 8, 0, 6, 4};
  const auto is_tag = [](Be16 type) { return ethertype::is_vlan(type) || type == Be16(0x9200); };
  size_t at = kMacsSize;
  while (at + sizeof(Be16) < data.size() && is_tag(load<Be16>(&data[at]))) at += kVlanTagSize;
  if (at + sizeof(Be16) >= data.size()) return false;
  const auto type = load<Be16>(&data[at]);
  const Bytes payload = data.subspan(at + sizeof type);
  if (type == ethertype::kIpv4) return is_sound_ipv4(payload);
  if (type == ethertype::kArp)
    return payload.size() > kArpStart.size() &&
           std::ranges::equal(payload.first(kArpStart.size()), kArpStart);
  if (type != ethertype::kIpv6 || ip_version(payload) != 6) return false;
  const std::optional<Bytes> packet = whole_ip_packet(payload);
  return packet && is_plausible_length(packet->size(), payload.size());
}

/// The first bytes of the types that is_evident_frame knows.
inline constexpr std::array<uint8_t, 6> kKnownTypeStarts = {0x08, 0x81, 0x86, 0x88, 0x91, 0x92};

/// A quick test that passes nearly every frame, and none that either function below would fault.
/// It reads 20 bytes.
inline bool is_plainly_frame(const uint8_t* data, bool has_control_word) {
  static constexpr auto kStartsKnownType = [] {
    std::array<bool, 256> table{};
    for (const uint8_t first : kKnownTypeStarts) table[first] = true;
    return table;
  }();
  if (has_control_word) return load<uint16_t>(data) == 0 && !kStartsKnownType[data[kMacsSize]];
  const int nibble = data[0] >> 4;
  return data[0] == 0 ? !kStartsKnownType[data[kMacsSize + kControlWordSize]]
                      : nibble != 1 && nibble != 4 && nibble != 6;
}

/// Why what should be a control word and a frame is not for the customer, if it is not.
inline std::optional<Drop> fault_with_control_word(Bytes data) {
  if (data.size() < kControlWordSize) return Drop::kTruncated;
  // A bare frame with a tag is as evident without its first four bytes, and then they decide. A
  // control word starts with zeros, but for the length of a short frame (RFC 4385 §3).
  const bool may_be_word = data[0] == 0 && (data[1] == 0 || data.size() <= 64);
  if (is_evident_frame(data) && !(may_be_word && is_evident_frame(data.subspan(kControlWordSize))))
    return Drop::kControlWordMismatch;
  if (is_echo_request(data)) return Drop::kOamChannel;
  if (const int nibble = data[0] >> 4; nibble != 0)
    return nibble == 1 ? Drop::kOamChannel : Drop::kBadPayload;
  if ((data[1] & kFragmentationBits) != 0) return Drop::kPseudowireFragment;
  return std::nullopt;
}

/// Why what should be a bare frame is not for the customer, if it is not. A probe can come here
/// with or without a channel header, and so can a transit node's ICMP error about one.
inline std::optional<Drop> fault_without_control_word(Bytes data) {
  if (data.size() < kEthernetSize) return std::nullopt;
  const Bytes probe = data.subspan(starts_with_channel(data) ? kControlWordSize : 0);
  if ((is_sound_ipv4(probe) || is_echo_request(probe) || is_sound_icmpv6(probe)) &&
      !is_evident_frame(data))
    return Drop::kOamChannel;
  if (data[0] == 0 && is_evident_frame(data.subspan(kControlWordSize)) && !is_evident_frame(data))
    return Drop::kControlWordMismatch;
  return std::nullopt;
}

}  // namespace braid
