#pragma once

#include <array>
#include <cstdint>

#include "pipelines/wire/bytes.h"

namespace braid {

using Mac = std::array<uint8_t, 6>;

namespace ethertype {
inline constexpr Be16 kIpv4{0x0800};
inline constexpr Be16 kIpv6{0x86DD};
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
inline constexpr uint32_t kMaxVlanTags = 2;

}  // namespace braid
