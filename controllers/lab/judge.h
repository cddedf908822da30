// What a measurement says, and whether it is as planned.
#pragma once

#include "controllers/lab/lab.h"
#include "controllers/reference/proto/topology.pb.h"

namespace braid::controller {

topology::Measurement summary_of(const Plan& plan, const Tunnel& tunnel,
                                 const Measurement& measured);

/// Without the links that only its servers or its clients have.
std::map<Way, double> own_parts(const Plan& plan, const Tunnel& tunnel,
                                const Measurement& measured);

void add_parts(const Plan& plan, const Tunnel& tunnel, const Measurement& measured,
               topology::Measurement& out);

Names faults_in(const topology::Measurement& result, const Tunnel& tunnel,
                const Measurement& measured, const Load& load);

}  // namespace braid::controller
