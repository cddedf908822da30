#pragma once

#include "controllers/lab/lab_command.h"
#include "controllers/paths/intent.h"

namespace braid::controller {

/// Lets FRR route between each tunnel's ingresses and egresses, and measures where the traffic
/// goes.
void run_frr_lab(const LabOptions& options, const Topology& topology,
                 const std::vector<Link>& cuts);

}  // namespace braid::controller
