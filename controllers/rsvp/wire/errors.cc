#include "controllers/rsvp/wire/errors.h"

#include <fmt/core.h>

namespace braid::rsvp {
namespace {

constexpr auto kMeanings = std::to_array<std::pair<Cause, const char*>>({
    {cause::kNoBandwidth, "requested bandwidth unavailable"},
    {cause::kNoPath, "no path information"},
    {cause::kNoSender, "no sender information"},
    {cause::kUnknownStyle, "unknown reservation style"},
    {cause::kServiceConflict, "service conflict"},
    {cause::kServiceUnsupported, "its multipath attributes or service are unsupported"},
    {cause::kBadFlowspec, "bad flowspec"},
    {cause::kBadTspec, "bad Tspec"},
    {cause::kTooMuchState, "too much state"},
    {cause::kPolicy, "refused by policy, such as its colours"},
    {cause::kPreempted, "pre-empted"},
    {cause::kInterDomainPolicy, "inter-domain policy failure"},
    {cause::kBadExplicitRoute, "bad explicit route"},
    {cause::kBadStrictNode, "bad strict node"},
    {cause::kBadInitialSubobject, "bad initial subobject"},
    {cause::kNoRoute, "no route available"},
    {cause::kUnacceptableLabel, "unacceptable label"},
    {cause::kLoop, "routing loop"},
    {cause::kNonRsvpHop, "a router without RSVP stands in the path"},
    {cause::kNoLabel, "label allocation failure"},
    {cause::kUnsupportedL3pid, "unsupported L3PID"},
    {cause::kRecordTooLarge, "recorded route too large"},
    {cause::kLocallyRepaired, "tunnel locally repaired"},
    {cause::kLinkMaintenance, "link maintenance required"},
    {cause::kNodeMaintenance, "node maintenance required"},
});

}  // namespace

std::string describe(Cause given) {
  std::string numbers = fmt::format("{}/{}", given.code, given.value);
  if (given.code == cause::kUnknownClass)
    return fmt::format("{}, unknown object class {}", numbers, given.value >> 8);
  if (given.code == cause::kUnknownCType) {
    return fmt::format("{}, unknown C-Type {} of object class {}", numbers, given.value & 0xFF,
                       given.value >> 8);
  }
  for (const auto& [known, meaning] : kMeanings) {
    if (known == given) return numbers + ", " + meaning;
  }
  return numbers;
}

}  // namespace braid::rsvp
