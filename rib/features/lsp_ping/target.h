#pragma once

#include "dataplane/lsp_ping/prober.h"
#include "rib/model/state.h"

namespace braid {

/// How probes enter the LSP of a route, junction or pseudowire as it forwards now. With
/// `by_component`, each of a bundle's is a way of its own. Throws a Problem.
Lsp find_lsp(const State& state, const v1::Probe& probe, bool by_component);

}  // namespace braid
