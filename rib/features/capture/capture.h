#pragma once

#include <functional>

#include "rib/rib.h"

namespace braid {

/// Taps the workers until the request's count is reached or `stopped`. Throws a Problem.
void run_capture(Rib& rib, const v1::CaptureRequest& request, const std::function<bool()>& stopped,
                 const std::function<void(const v1::CaptureResponse&)>& write);

}  // namespace braid
