#pragma once

#include "client/braidctl/commands.h"

namespace braid::ctl {

/// ping, trace and traceroute. Each takes an IP address or an LSP.
void add_probing_commands(CLI::App& app, const Common& common, ProbeOptions& options);

}  // namespace braid::ctl
