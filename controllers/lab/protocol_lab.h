#pragma once

#include "controllers/lab/lab_command.h"
#include "controllers/paths/intent.h"

namespace braid::topology {
class File;
}

namespace braid::controller {

/// The lab on real protocols: FRR's own paths, or the tunnels signalled by braid-rsvp.
void run_protocol_lab(const LabOptions& options, const topology::File& file,
                      const Topology& topology, const std::vector<Link>& cuts);

}  // namespace braid::controller
