// A DAG with one ingress as the sub-LSPs of draft-kompella-mpls-rsvp-ecmp-02.
#pragma once

#include "controllers/paths/dag.h"

namespace braid::controller {

struct SubLsp {
  std::vector<Way> ways;
  /// What is signalled over each of the ways.
  std::vector<double> mbps;
};

/// They add up to the bandwidth, and on each link to that link's part.
std::vector<SubLsp> weighted_sub_lsps(const Dag& dag, double bandwidth_mbps);

/// As few as cover every link and egress. The first on a link signals all of its part (§3.3).
std::vector<SubLsp> equi_bandwidth_sub_lsps(const Dag& dag, double bandwidth_mbps);

}  // namespace braid::controller
