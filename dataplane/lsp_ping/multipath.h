// The Multipath Data sub-TLV (RFC 8029 §3.4.1.1, RFC 8012 §6).
#pragma once

#include "dataplane/packets/packets.h"

namespace braid {

enum class SetType : uint8_t {
  kNone = 0,
  kAddresses = 2,
  kRanges = 4,
  kAddressMask = 8,
  kLabelMask = 9
};

/// Labels, or addresses in 127/8 or its mapped form, in the order of the wire.
struct ValueSet {
  /// Reading stops here, whatever the ranges hold.
  static constexpr size_t kMaxValues = 1024;

  SetType type = SetType::kNone;
  std::vector<uint32_t> values;

  bool operator==(const ValueSet&) const = default;
};

struct MultipathData {
  bool combined = false;  // type 10; otherwise it has one of the sets at most
  ValueSet addresses;
  ValueSet labels;
  std::vector<uint32_t> associated;

  /// Nothing if it is malformed or of an unknown type.
  static std::optional<MultipathData> read(Bytes value, bool v6);
  /// Masks and ranges need their values in rising order.
  Buffer write(bool v6) const;

  bool empty() const { return addresses.values.empty() && labels.values.empty(); }
  bool operator==(const MultipathData&) const = default;
};

}  // namespace braid
