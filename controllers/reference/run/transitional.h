// Junctions that are in no plan, and stand in on the way to one.
#pragma once

#include <optional>
#include <set>

#include "controllers/reference/run/peer.h"

namespace braid::controller {

bool takes_routes(const v1::Junction& junction);
/// Those of its phops and nhops.
std::set<std::string> links_of(const v1::Junction& junction);

/// The same junction, but routes can steer into it. An egress cannot be made so.
std::optional<v1::Junction> with_ingress(v1::Junction junction);

/// A junction that forwards as the node does now and reserves nothing, with its nhops' labels, so
/// that it takes over at once. It has no version yet. Nothing if the node reserves nothing for the
/// tunnel, or has yet to report on its last batch.
std::optional<v1::Config> without_bandwidth(const Installed& installed, const std::string& tunnel);

}  // namespace braid::controller
