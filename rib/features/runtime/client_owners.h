#pragma once

#include "braid/v1/config.pb.h"

namespace braid {

/// Checks `owners`, and throws a Problem. The rules for `runtime.tls` call it beside their other
/// checks, so that `braid check` finds the mistake too.
void check_client_owners(const v1::Tls& tls);

}  // namespace braid
