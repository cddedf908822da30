#pragma once

#include "control-shim/state/reports.h"
#include "dataplane/lsp_ping/prober.h"

namespace braid {

/// How probes enter the LSP of a route, junction or pseudowire as it forwards now. Throws a
/// Problem.
Lsp find_lsp(const StateParts& state, const v1::Probe& probe);

}  // namespace braid
