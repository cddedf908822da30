#pragma once

#include "controllers/paths/dag.h"

namespace braid::controller {

/// Sets the shares that make the fullest link as empty as it can be, then the next fullest, and so
/// on. What gets no share is dropped, which leaves its link free for a backup.
void minimize_utilization(Dag& dag, const Network& network, const Reservations& reserved,
                          double bandwidth_mbps);

/// The smallest whole numbers in that ratio, or the nearest that fit 16 bits. Zeros alone give
/// ones.
std::vector<uint32_t> whole_shares(std::span<const double> weights);

}  // namespace braid::controller
