// What a route can ask of the stages beyond a plain swap or pop. Route's flags, what each kernel
// leaves to the code for one frame, and what the tests must exercise all come from this list.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

// Each feature, the stages with a kernel that it bears on, and its meaning.
// clang-format off
#define BRAID_ROUTE_FEATURES(X) \
  X(kTakesIp, kRewrite, "the route's packets arrive without a label") \
  X(kPipeTtl, kLookUp | kRewrite, "short pipe or pipe: TTLs are not copied between levels") \
  X(kPropagateTc, kLookUp | kRewrite, "a popped label's class goes into what it exposes") \
  X(kFixedTc, kLookUp, "the route sets the class") \
  X(kPoliced, kRewrite, "a meter may mark or drop") \
  X(kInnerLabels, kRewrite, "the route's one own next hop has labels to go below its group's") \
  X(kPushPair, kRewrite, "an ELI and entropy label are pushed") \
  X(kPushPairs, kRewrite, "more pairs go above that one (RFC 8662)") \
  X(kPopPair, kRewrite, "a penultimate hop pops them too (RFC 6790 §4.4)") \
  X(kRandomHash, kEntropy, "each packet has entropy of its own") \
  X(kFixedHash, kEntropy | kRewrite, "the operand is the entropy of all packets") \
  X(kStartsPseudowire, kRewrite, "the route takes whole Ethernet frames") \
  X(kStitch, kRewrite, "the swapped label is a pseudowire's") \
  X(kEndsPseudowire, kRewrite, "the next hop is the attachment circuit") \
  X(kFlowLabel, kRewrite, "a flow label is pushed, or in a stitch renewed (RFC 6391)") \
  X(kControlWord, kRewrite, "a control word is added (RFC 4385)") \
  X(kStripTag, kRewrite, "raw mode on a VLAN (RFC 4448 §4.4.1)") \
  X(kStripInnerTag, kRewrite, "raw mode on two tags") \
  X(kAddTag, kRewrite, "tagged mode on a whole port") \
  X(kToHost, 0, "the route is that of a host on a connected subnet")
// clang-format on

namespace braid::feature {

enum Stage : uint8_t { kLookUp = 1 << 0, kEntropy = 1 << 1, kBalance = 1 << 2, kRewrite = 1 << 3 };

enum Number : uint8_t {
#define BRAID_NUMBER(id, stages, meaning) id,
  BRAID_ROUTE_FEATURES(BRAID_NUMBER)
#undef BRAID_NUMBER
};

struct Description {
  uint32_t flag;
  uint32_t stages;
  std::string_view meaning;
};

inline constexpr std::array kAll = {
#define BRAID_DESCRIPTION(id, stages, meaning) Description{1U << id, stages, meaning},
    BRAID_ROUTE_FEATURES(BRAID_DESCRIPTION)
#undef BRAID_DESCRIPTION
};

/// The flags of the features that bear on a stage and are not among those that its kernel
/// `supports`. The kernel must leave their routes' frames alone.
constexpr uint32_t unsupported(Stage stage, uint32_t supports) {
  uint32_t flags = 0;
  for (const Description& each : kAll) flags |= (each.stages & stage) != 0 ? each.flag : 0;
  return flags & ~supports;
}

}  // namespace braid::feature
