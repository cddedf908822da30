#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "common/bytes.h"

namespace braid {

using Mac = std::array<uint8_t, 6>;

namespace ethertype {
inline constexpr Be16 kIpv4{0x0800};
inline constexpr Be16 kArp{0x0806};
inline constexpr Be16 kIpv6{0x86DD};
inline constexpr Be16 kMacControl{0x8808};
inline constexpr Be16 kSlowProtocols{0x8809};
inline constexpr Be16 kMpls{0x8847};
inline constexpr Be16 kVlan{0x8100};
inline constexpr Be16 kServiceVlan{0x88A8};
inline constexpr Be16 kLegacyServiceVlan{0x9100};

constexpr bool is_vlan(Be16 type) {
  return type == kVlan || type == kServiceVlan || type == kLegacyServiceVlan;
}
}  // namespace ethertype

struct EthernetHeader {
  Mac destination;
  Mac source;
  Be16 type;
};
static_assert(sizeof(EthernetHeader) == 14);

inline constexpr uint32_t kEthernetSize = sizeof(EthernetHeader);
inline constexpr uint32_t kVlanTagSize = 4;
inline constexpr uint16_t kVlanIdBits = 0xFFF;
inline constexpr uint32_t kMaxVlanTags = 2;
inline constexpr uint32_t kMacsSize = 2 * sizeof(Mac);

inline constexpr int kPriorityShift = 13;

/// What a neighbour on a point-to-point link may send labelled frames to (RFC 7213 §2).
inline constexpr Mac kMplsTpMac = {0x01, 0x00, 0x5E, 0x90, 0x00, 0x00};

inline constexpr Mac kSlowProtocolsMac = {0x01, 0x80, 0xC2, 0x00, 0x00, 0x02};
inline constexpr Mac kMemberBfdMac = {0x01, 0x00, 0x5E, 0x90, 0x00, 0x01};  // RFC 7130 §2.3

/// The tags of a frame to be sent. A VLAN of 0 stands for no tag.
struct VlanTags {
  uint16_t vlan = 0;
  uint16_t inner_vlan = 0;
  Be16 tpid = ethertype::kVlan;
};

/// An Ethernet header with up to two VLAN tags.
struct LinkHeader {
  uint32_t size = kEthernetSize;
  Be16 type{0};             // that of a tag if there are more
  uint16_t vlan = 0;        // of the outer tag
  uint8_t priority = 0;     // of the outer tag
  uint16_t inner_vlan = 0;  // 0 too if the outer tag has only a priority

  /// Linux would skip a tag that has only a priority, and take the next one for the VLAN.
  bool hides_vlan() const { return vlan == 0 && size > kEthernetSize + kVlanTagSize; }
};

inline std::optional<LinkHeader> read_link_header(Bytes frame) {
  if (frame.size() < kEthernetSize) return std::nullopt;
  LinkHeader header{.type = load<Be16>(&frame[kMacsSize])};
  for (uint32_t tags = 0; tags < kMaxVlanTags && ethertype::is_vlan(header.type); ++tags) {
    if (frame.size() < header.size + kVlanTagSize) return std::nullopt;
    if (tags == 0) {
      header.vlan = load<Be16>(&frame[kEthernetSize]).value() & kVlanIdBits;
      header.priority = frame[kEthernetSize] >> 5;
    } else if (header.vlan != 0) {
      header.inner_vlan = load<Be16>(&frame[header.size]).value() & kVlanIdBits;
    }
    header.size += kVlanTagSize;
    header.type = load<Be16>(&frame[header.size - sizeof(Be16)]);
  }
  return header;
}

inline VlanTags tags_of(Bytes frame) {
  const LinkHeader header = read_link_header(frame).value_or(LinkHeader{});
  if (header.vlan == 0) return {};
  return {header.vlan, header.inner_vlan, load<Be16>(&frame[kMacsSize])};
}

/// Gives each tag of a frame that priority.
inline void set_priority(uint8_t* frame, size_t header_size, uint8_t priority) {
  constexpr uint8_t kOtherBits = 0x1F;
  for (size_t at = kEthernetSize; at < header_size; at += kVlanTagSize)
    frame[at] = static_cast<uint8_t>((frame[at] & kOtherBits) | priority << (kPriorityShift - 8));
}

}  // namespace braid
