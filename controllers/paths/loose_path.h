// One path through loose hops, with the tie-breaking of the ECMP tie-breaking draft.
#pragma once

#include "controllers/paths/constraints.h"

namespace braid::controller {

/// In the Attribute Flags TLV of RFC 5420, whose bit 0 is the highest.
inline constexpr uint32_t kLeastFillBit = 1U << 30;
inline constexpr uint32_t kMostFillBit = 1U << 29;

uint32_t attribute_flags(TieBreaking method);

struct PathError {
  NodeId node;
  uint32_t code;
  uint32_t value;
  std::string text;
};

struct LoosePath {
  std::vector<ArcId> arcs;
  std::optional<PathError> error;
};

/// The head end and each loose hop in turn find the way to the next, within one area.
LoosePath expand_loose_hops(const Network& network, const Graph& graph, const Intent& intent,
                            const Reservations& reserved);

}  // namespace braid::controller
