#pragma once

#include <functional>

#include "braid/v1/braid.pb.h"

namespace braid {

/// Has the daemon read its file again. Throws a Problem.
using Reload = std::function<v1::ApplyResponse(bool dry_run)>;

}  // namespace braid
