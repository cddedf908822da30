#pragma once

#include "controllers/rsvp/wire/ipv4.h"

namespace braid::rsvp {

/// An error code and value.
struct Cause {
  bool operator==(const Cause&) const = default;
  explicit operator bool() const { return code != 0; }

  uint8_t code = 0;
  uint16_t value = 0;
};

namespace cause {
// RFC 2205 appendix B.
inline constexpr Cause kNoBandwidth{1, 2};
inline constexpr Cause kNoPath{3, 0};
inline constexpr Cause kNoSender{4, 0};
inline constexpr Cause kUnknownStyle{6, 0};
inline constexpr uint8_t kUnknownClass = 13;  // these two: the value is the class and C-Type
inline constexpr uint8_t kUnknownCType = 14;
inline constexpr Cause kServiceConflict{21, 1};
inline constexpr Cause kServiceUnsupported{21, 2};
inline constexpr Cause kBadFlowspec{21, 3};
inline constexpr Cause kBadTspec{21, 4};
inline constexpr Cause kTooMuchState{23, 1};  // the value is ours
// RFC 2750, RFC 5151.
inline constexpr Cause kPolicy{2, 3};
inline constexpr Cause kPreempted{2, 5};
inline constexpr Cause kInterDomainPolicy{2, 103};
// RFC 3209 §7.3.
inline constexpr Cause kBadExplicitRoute{24, 1};
inline constexpr Cause kBadStrictNode{24, 2};
inline constexpr Cause kBadInitialSubobject{24, 4};
inline constexpr Cause kNoRoute{24, 5};
inline constexpr Cause kUnacceptableLabel{24, 6};
inline constexpr Cause kLoop{24, 7};
inline constexpr Cause kNonRsvpHop{24, 8};
inline constexpr Cause kNoLabel{24, 9};
inline constexpr Cause kUnsupportedL3pid{24, 10};
inline constexpr uint8_t kNotify = 25;
inline constexpr Cause kRecordTooLarge{kNotify, 1};
inline constexpr Cause kLocallyRepaired{kNotify, 3};
// RFC 5710, RFC 5817.
inline constexpr Cause kLinkMaintenance{kNotify, 7};
inline constexpr Cause kNodeMaintenance{kNotify, 8};
inline constexpr uint8_t kReroute = 34;
}  // namespace cause

/// Such as "1/2, requested bandwidth unavailable".
std::string describe(Cause cause);

}  // namespace braid::rsvp
