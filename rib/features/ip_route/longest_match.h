#pragma once

#include "rib/model/objects.h"

namespace braid {

// These also find the node's subnets and own addresses. `add_route` reports a match that is an IP
// route. They throw a Problem.

/// Answers `request.ip_routes`.
void add_exact_matches(const Objects& objects, const v1::CountersRequest& request,
                       absl::FunctionRef<void(const Packed&)> add_route, v1::Counters& counters);
/// Answers `request.longest_matches`.
void add_longest_matches(const Objects& objects, const v1::CountersRequest& request,
                         absl::FunctionRef<void(const Packed&)> add_route, v1::Counters& counters);

}  // namespace braid
