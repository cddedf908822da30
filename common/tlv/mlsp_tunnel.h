// The MLSP_TUNNEL sender template and filter specification (draft-kompella-mpls-rsvp-ecmp-02 §3.1).
#pragma once

#include <compare>

#include "common/bytes.h"

namespace braid {

/// The 16 bits between the sender's address and the LSP ID, which RFC 3209 leaves zero.
struct SubLspId {
  static constexpr uint16_t kEBit = 0x8000;
  static constexpr uint16_t kLargest = kEBit - 1;

  static SubLspId decode(uint16_t bits) {
    return {static_cast<uint16_t>(bits & kLargest), (bits & kEBit) != 0};
  }
  Be16 encode() const { return Be16(equi_bandwidth ? id | kEBit : id); }

  auto operator<=>(const SubLspId&) const = default;

  uint16_t id = 0;
  bool equi_bandwidth = false;
};

}  // namespace braid
