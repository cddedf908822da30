#pragma once

#include "rib/model/objects.h"

namespace braid {

/// The revision, the counts of objects, the owners and the overrides.
v1::Status describe_objects(const Objects& objects, const v1::StatusRequest& request);

}  // namespace braid
