// An active junction in the tables: a bucket table, and a route to it for each label.
#pragma once

#include "rib/features/junction/junction.h"

namespace braid {

struct InstalledJunction {
  BucketTableId group{};
  BucketTableId backup{};
  // What the routes into it take on.
  LspAttributes lsp;
  bool uses_entropy_label = false;
  Cell policer{};
  // Of an IP tunnel.
  BucketTableId transit_group{};
  BucketTableId transit_backup{};
  Cell route{};
};
struct InstalledJunctions : Installed<std::string, InstalledJunction> {};

/// Routes watch the ID of the junction that they enter, to be installed again when its attributes
/// change.
inline constexpr Index kJunctionAttributes;

/// Active junctions claim the names of the links that they forward on.
inline constexpr Index kJunctionsOnLinks;

}  // namespace braid
