#pragma once

#include "rib/model/objects.h"

namespace braid {

/// Answers `request.longest_matches`. `add_route` reports a match that is an IP route. Throws a
/// Problem.
void add_longest_matches(const Objects& objects, const v1::CountersRequest& request,
                         absl::FunctionRef<void(const Packed&)> add_route, v1::Counters& counters);

}  // namespace braid
