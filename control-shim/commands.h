#pragma once

#include <functional>

#include "braid/v1/braid.pb.h"

namespace braid {

/// What the daemon itself does for the API. Each throws a Problem.
struct Commands {
  std::function<v1::ApplyResponse(bool dry_run)> reload;
  std::function<v1::DrainResponse(const v1::DrainRequest&)> drain;
};

}  // namespace braid
